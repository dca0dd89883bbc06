/** The links that can be listed and revoked. Like the secret that signs them, they last as long as the catalog. */
import type { Selectable } from 'kysely';
import { HoldfastError } from '../../../core/base/errors';
import { KiB } from '../../../core/base/limits';
import { formatCount } from '../../../core/base/units';
import type { LinkPage, LinkQuery, ListedLink } from '../../../core/protocol/uploads';
import { keyStillValid, type Access } from '../../access/access';
import { signLink, type LinkSubject } from '../../access/signed-link';
import { keysOfVault } from '../../catalog/records/keys';
import type { Tables } from '../../catalog/schema';
import { readOnlyError } from '../../store/read-only-folder';
import { withReserve } from '../../store/reserve';
import type { Store } from '../../store/store';
import { idByAge } from '../staging/upload-rows';

/** Even a key that only reads can make links, so what they take of the catalog is bounded. */
const MOST_LINKS_A_KEY = 20_000;
/** Its URL holds all of this, and servers take no longer one. */
const SUBJECT_BYTES = 8 * KiB;

/** Returns the id of the new link. */
export async function recordLink(
  store: Store,
  { vault, keyId }: Access,
  subject: LinkSubject,
  expires: number,
): Promise<string> {
  requireLastingCatalog(store);
  const now = store.now();
  const row = { vault: vault.id, id: idByAge(now), key_id: keyId, subject: JSON.stringify(subject) };
  if (Buffer.byteLength(row.subject) > SUBJECT_BYTES) {
    throw new HoldfastError('too_large', 'This path is too long for a link. Share a folder above it.');
  }
  await store.catalog.write(vault, async ({ db }) => {
    const { count } = await db
      .selectFrom('links')
      .select((select) => select.fn.countAll().as('count'))
      .where('vault', '=', vault.id)
      .where('key_id', '=', keyId)
      .where('expires_at', '>', now)
      .executeTakeFirstOrThrow();
    if (Number(count) >= MOST_LINKS_A_KEY) {
      const most = formatCount(MOST_LINKS_A_KEY, 'link');
      throw new HoldfastError('too_large', `This key has ${most}, which is the most. Revoke some, or let them expire.`);
    }
    await db
      .insertInto('links')
      .values({ ...row, created_at: now, expires_at: expires })
      .execute();
  });
  return row.id;
}

/** A store that cannot be written is served from a copy of its catalog. A restart would bring a revoked link back. */
function requireLastingCatalog({ readOnly, storage }: Store): void {
  if (readOnly) throw readOnlyError(storage.location, readOnly);
}

/** A link is as good as the key that made it, so only that key and the vault's admins get to see it. */
function visibleLinks(store: Store, { vault, keyId, role }: Access) {
  return store.catalog.db
    .selectFrom('links')
    .selectAll()
    .where('vault', '=', vault.id)
    .where('expires_at', '>', store.now())
    .$if(role !== 'admin', (select) => select.where('key_id', '=', keyId));
}

/** Those that work, newest first. */
export async function listLinks(store: Store, access: Access, { before, limit }: LinkQuery): Promise<LinkPage> {
  const rows = await visibleLinks(store, access)
    .$if(before !== undefined, (select) => select.where('id', '<', before!))
    .orderBy('id', 'desc')
    .limit(limit + 1)
    .execute();
  const page = rows.slice(0, limit);
  const names = new Map((await keysOfVault(store.catalog, access.vault)).map(({ id, name }) => [id, name]));
  const valid = new Set<string>();
  for (const key of new Set(page.map((row) => row.key_id))) {
    if (await keyStillValid(store, access.vault, key)) valid.add(key);
  }
  const links: ListedLink[] = [];
  for (const row of page) {
    if (valid.has(row.key_id)) links.push(await describeLink(store, access, row, names.get(row.key_id) ?? null));
  }
  return { links, next: rows.length > limit ? page.at(-1)!.id : null };
}

/** Returns what the link named. */
export async function revokeLink(store: Store, access: Access, id: string): Promise<LinkSubject> {
  requireLastingCatalog(store);
  const row = await visibleLinks(store, access).where('id', '=', id).executeTakeFirst();
  if (!row) {
    throw new HoldfastError('not_found', `There is no link ${id}. It expired, was revoked, or is another key's.`);
  }
  await withReserve(store, () =>
    store.catalog.write(access.vault, ({ db }) =>
      db.deleteFrom('links').where('vault', '=', row.vault).where('id', '=', id).execute(),
    ),
  );
  return JSON.parse(row.subject) as LinkSubject;
}

export async function sweepLinks(store: Store): Promise<void> {
  const now = store.now();
  const expired = store.catalog.db.selectFrom('links').select('id').where('expires_at', '<=', now).limit(1);
  if (!(await expired.executeTakeFirst())) return;
  await store.catalog.transaction(({ db }) => db.deleteFrom('links').where('expires_at', '<=', now).execute());
}

async function describeLink(
  store: Store,
  { vault }: Access,
  { id, key_id: keyId, expires_at: expires, ...row }: Selectable<Tables['links']>,
  madeBy: string | null,
): Promise<ListedLink> {
  const subject = JSON.parse(row.subject) as LinkSubject;
  const { source, path, snapshot = null } = subject.target;
  return {
    id,
    url: await signLink(store, { vault, keyId }, subject, { id, expires }),
    kind: subject.kind,
    source,
    path,
    snapshot,
    createdAt: new Date(row.created_at).toISOString(),
    expiresAt: new Date(expires).toISOString(),
    madeBy,
  };
}
