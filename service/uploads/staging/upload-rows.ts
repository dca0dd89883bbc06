import { randomBytes } from 'node:crypto';
import type { Selectable } from 'kysely';
import { pathToBuffer, textToPath } from '../../../core/base/byte-path';
import { HoldfastError } from '../../../core/base/errors';
import { LIMITS } from '../../../core/base/limits';
import { DAY, formatCount } from '../../../core/base/units';
import type { NewUpload, Upload, Uploaded, UploadPage, UploadQuery } from '../../../core/protocol/uploads';
import type { VaultTransaction } from '../../catalog/catalog';
import type { Session } from '../../catalog/dialect';
import type { Tables } from '../../catalog/schema';
import type { Vault } from '../../catalog/vaults';
import type { Store } from '../../store/store';
import { storedSourceName } from '../../vault/admission';
import { requireRoom } from '../../vault/quota';

export type UploadRow = Selectable<Tables['uploads']>;

/** A row may have 100 KiB, so a page ends here whatever was asked for. */
const UPLOADS_A_PAGE = 1000;

const hexPath = (path: string) => pathToBuffer(textToPath(path)).toString('hex');

export function randomId(): string {
  return randomBytes(16).toString('hex');
}

/** Starts with the time, so that ids sort by age. */
export function idByAge(now: number): string {
  return now.toString(16).padStart(12, '0') + randomId().slice(12);
}

function nextExpiry(store: Store): number {
  return Math.round(store.now() + (store.options.uploadExpiry ?? 7 * DAY));
}

export async function createUpload(store: Store, vault: Vault, request: NewUpload): Promise<Upload> {
  const now = store.now();
  const row: UploadRow = {
    vault: vault.id,
    id: idByAge(now),
    source: request.source,
    path: hexPath(request.path),
    request: JSON.stringify(request),
    snapshot: randomId(),
    created_at: now,
    expires_at: nextExpiry(store),
    result: null,
    committing_at: null,
  };
  await store.catalog.write(vault, async (trx) => {
    await requireFewUploads(store, trx);
    await trx.db.insertInto('uploads').values(row).execute();
    await requireRoom(store, trx, trx.vault, request.size ?? 0);
  });
  return describeUpload(row);
}

async function requireFewUploads(store: Store, trx: VaultTransaction): Promise<void> {
  const { open } = await liveUploads(store, trx.vault, trx)
    .clearSelect()
    .select(({ fn }) => fn.countAll<number>().as('open'))
    .where('result', 'is', null)
    .executeTakeFirstOrThrow();
  if (open < LIMITS.vaultUploads) return;
  throw new HoldfastError(
    'too_large',
    `The vault "${trx.vault.name}" has ${formatCount(open, 'unfinished upload')}, and takes no more. Complete or cancel some.`,
  );
}

export function requestOf(row: UploadRow): NewUpload {
  return JSON.parse(row.request) as NewUpload;
}

export function describeUpload(row: UploadRow): Upload {
  const { source, path, size = null, contentType = null, metadata = {}, overwrite } = requestOf(row);
  return {
    id: row.id,
    source,
    path,
    size,
    contentType,
    metadata,
    overwrite,
    createdAt: new Date(row.created_at).toISOString(),
    expiresAt: new Date(row.expires_at).toISOString(),
    result: row.result === null ? null : (JSON.parse(row.result) as Uploaded),
  };
}

function liveUploads(store: Store, vault: Vault, { db }: Session = store.catalog) {
  return db.selectFrom('uploads').selectAll().where('vault', '=', vault.id).where('expires_at', '>', store.now());
}

export function requireUpload(store: Store, vault: Vault, id: string, session?: Session): Promise<UploadRow> {
  return liveUploads(store, vault, session)
    .where('id', '=', id)
    .executeTakeFirstOrThrow(
      () => new HoldfastError('not_found', `There is no upload ${id}. It expired or was cancelled: begin a new one.`),
    );
}

export async function requireOpenUpload(store: Store, vault: Vault, id: string, session?: Session): Promise<UploadRow> {
  const row = await requireUpload(store, vault, id, session);
  if (row.result === null) return row;
  throw new HoldfastError('conflict', `Upload ${id} is complete, and takes no more parts. Begin a new one.`);
}

/**
 * The last step before an upload's commit. It and a cancel both hold the vault's lock, so either the cancel comes first
 * and this fails, or `requireUncommitted` tells the cancel that it is too late.
 */
export function markCommitting(store: Store, vault: Vault, id: string): Promise<void> {
  return store.catalog.write(vault, async (trx) => {
    await requireUpload(store, vault, id, trx);
    const marking = trx.db.updateTable('uploads').set({ committing_at: store.now() });
    await marking.where('vault', '=', vault.id).where('id', '=', id).execute();
  });
}

export async function requireUncommitted(store: Store, trx: VaultTransaction, id: string): Promise<void> {
  const row = await liveUploads(store, trx.vault, trx).where('id', '=', id).executeTakeFirst();
  if (!row || (row.committing_at === null && row.result === null)) return;
  throw new HoldfastError('conflict', `It is too late to cancel upload ${id}. Complete it again to learn its result.`);
}

/** Unfinished ones, oldest first. */
export async function listUploads(store: Store, vault: Vault, query: UploadQuery): Promise<UploadPage> {
  // Not `like`, whose pattern SQLite limits. Every path that begins with these hex digits sorts before them and a "g".
  const prefix = hexPath(query.prefix);
  const limit = Math.min(query.limit, UPLOADS_A_PAGE);
  const rows = await liveUploads(store, vault)
    .where('result', 'is', null)
    .where('id', '>', query.after ?? '')
    .where('path', '>=', prefix)
    .where('path', '<', `${prefix}g`)
    .$if(query.source !== undefined, (select) => select.where('source', '=', storedSourceName(vault, query.source!)))
    .orderBy('id')
    .limit(limit + 1)
    .execute();
  const uploads = rows.slice(0, limit).map(describeUpload);
  return { uploads, next: rows.length > limit ? uploads.at(-1)!.id : null };
}

/** Moves the expiry on. A finished upload is kept as long, to answer a repeated completion. */
export async function renewUpload(store: Store, trx: VaultTransaction, id: string, result?: Uploaded): Promise<void> {
  await trx.db
    .updateTable('uploads')
    .set({ expires_at: nextExpiry(store), result: result && JSON.stringify(result) })
    .where('vault', '=', trx.vault.id)
    .where('id', '=', id)
    .execute();
}
