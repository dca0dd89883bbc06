import { createHmac, randomBytes, timingSafeEqual } from 'node:crypto';
import { hasCode, HoldfastError } from '../../core/base/errors';
import type { FileVersion, LinkKind } from '../../core/protocol/uploads';
import { API_ROOT } from '../../core/protocol/wire';
import { findSnapshot } from '../catalog/records/snapshots';
import { ensureSetting, readSetting } from '../catalog/settings';
import { readVault } from '../catalog/vaults';
import type { Store } from '../store/store';
import { keyStillValid, type Access } from './access';

export interface LinkTarget extends FileVersion {
  /** Of an upload link. */
  overwrite?: boolean;
}

export interface LinkSubject {
  kind: LinkKind;
  /** Ends the URL's path, for the programs that name a download after that. */
  name: string;
  target: LinkTarget;
}

/** When a link ends. One without an id has no row in `links`, so only revoking its key ends it sooner. */
export interface LinkLife {
  id?: string;
  expires: number;
}

interface Grant extends LinkLife {
  vault: number;
  key: Access['keyId'];
  target: LinkTarget;
}

const SECRET = 'link_secret';

/** The URL, relative to the service. */
export async function signLink(
  store: Store,
  { vault, keyId }: Pick<Access, 'vault' | 'keyId'>,
  { kind, name, target }: LinkSubject,
  { id, expires }: LinkLife,
): Promise<string> {
  const grant: Grant = { vault: vault.id, key: keyId, expires, target, id };
  const payload = Buffer.from(JSON.stringify(grant)).toString('base64url');
  const token = signedToken(
    (await readSetting(store.catalog, SECRET)) ?? (await makeSecret(store)),
    kind,
    name,
    payload,
  );
  return `${API_ROOT}/shared/${kind}/${encodeURIComponent(name)}?link=${token}`;
}

/** What the link allows. Its kind stands for one route, and so for one method. */
export async function followLink(
  store: Store,
  kind: LinkKind,
  name: unknown,
  token: unknown,
): Promise<Access & { link: LinkTarget }> {
  const secret = await readSetting(store.catalog, SECRET);
  if (!secret || typeof token !== 'string' || typeof name !== 'string') throw altered();
  const payload = token.split('.', 1)[0]!;
  const [given, right] = [Buffer.from(token), Buffer.from(signedToken(secret, kind, name, payload))];
  if (given.length !== right.length || !timingSafeEqual(given, right)) throw altered();

  const grant = JSON.parse(Buffer.from(payload, 'base64url').toString()) as Grant;
  if (store.now() >= grant.expires) {
    const when = `${new Date(grant.expires).toISOString().slice(0, 16).replace('T', ' at ')} UTC`;
    throw new HoldfastError('link_expired', `This link expired on ${when}. Ask for a new one.`);
  }
  const vault = await readVault(store.catalog, grant.vault).catch((error: unknown) => {
    throw hasCode(error, 'not_found') ? noLongerKept() : error;
  });
  if (!(await keyStillValid(store, vault, grant.key))) {
    throw new HoldfastError('link_invalid', 'The key that made this link is no longer valid. Ask for a new link.');
  }
  if (grant.id && !(await isListed(store, grant.vault, grant.id))) {
    throw new HoldfastError('link_invalid', 'This link was revoked. Ask for a new one.');
  }
  const { snapshot } = grant.target;
  if (snapshot && (await findSnapshot(store.catalog, vault, snapshot)) === 'forgotten') throw noLongerKept();
  return { vault, keyId: grant.key, role: kind === 'upload' ? 'append' : 'read', link: grant.target };
}

export function noLongerKept(): HoldfastError {
  return new HoldfastError('not_found', 'What this link shared is no longer kept. Ask for a new link.');
}

async function isListed({ catalog }: Store, vault: number, id: string): Promise<boolean> {
  const rows = catalog.db.selectFrom('links').select('id').where('vault', '=', vault).where('id', '=', id);
  return (await rows.executeTakeFirst()) !== undefined;
}

function signedToken(secret: string, kind: LinkKind, name: string, payload: string): string {
  const signed = JSON.stringify([kind, name, payload]);
  return `${payload}.${createHmac('sha256', secret).update(signed).digest('base64url')}`;
}

function makeSecret({ catalog }: Store): Promise<string> {
  return catalog.transaction((trx) => ensureSetting(trx, SECRET, randomBytes(32).toString('hex')));
}

function altered(): HoldfastError {
  return new HoldfastError('link_invalid', 'This link is cut short or altered. Copy all of it, or ask for a new one.');
}
