import type { Request } from 'express';
import { HoldfastError } from '../../core/base/errors';
import { roleSchema, type Role } from '../../core/protocol/snapshots';
import { VAULT_HEADER } from '../../core/protocol/wire';
import { findKey, keysOfVault, keyState } from '../catalog/records/keys';
import { DEFAULT_VAULT, findVault, type Vault } from '../catalog/vaults';
import type { Store } from '../store/store';
import { hashKey, isGeneratedKey } from './admin-key';
import { noteKeyUse } from './key-use';
import { OPERATOR_PREFIX, OperatorKey } from './operator-key';
import { SignInLimit } from './sign-in-limit';

export interface Access {
  /** As it was when the request began. */
  vault: Vault;
  role: Role;
  /** Names the key, and is no secret. */
  keyId: string;
  /** The key is the one that the service was started with: the admin of the service, and of `default`. */
  operator?: boolean;
}

export type Scheme = 'Bearer' | 'Basic';

/** The one place that decides whose request this is. Rejects with `unauthorized` or `too_many_attempts`. */
export type Authenticate = (req: Request, scheme: Scheme) => Promise<Access>;

const HOW_TO_SEND: Record<Scheme, string> = {
  Bearer: 'Send it as "Authorization: Bearer KEY".',
  Basic: 'Sign in with any user name, and the key as the password.',
};

const UNKNOWN_KEY = 'The service does not know this API key. Check the key and the address.';

const operatorKeys = new WeakMap<Store['catalog'], OperatorKey>();

/** No answer is cached, so a revocation holds at once on every node. */
export function createAuthenticator(store: Store, adminKey: string): Authenticate {
  const operator = new OperatorKey(store, adminKey);
  operatorKeys.set(store.catalog, operator);
  const limit = new SignInLimit(store.options.failedSignIns);
  return async (req, scheme) => {
    const key = presentedKey(req.headers.authorization, scheme);
    // WebDAV clients always ask without a key first, so this is no failed sign-in.
    if (!key) throw new HoldfastError('unauthorized', `This request needs an API key. ${HOW_TO_SEND[scheme]}`);
    // A limit that let the right guess in would stop no guesser. A generated key cannot be guessed, so it always passes.
    if (!isGeneratedKey(key) && limit.isSpent(req.ip ?? '', store.now()))
      throw refuseUnknown(store, limit, req.ip ?? '');
    const hash = hashKey(key);
    const named = req.get(VAULT_HEADER);
    const own = operator.hasHash(hash) && (await operatorsVault(store, named));
    if (own) return { vault: own, role: 'admin', keyId: await operator.id(), operator: true };

    const found = await findKey(store.catalog, hash);
    if (!found) throw refuseUnknown(store, limit, req.ip ?? '');
    const state = keyState(found, store.now());
    if (state === 'valid' && named !== undefined && named !== found.vault.name) requireOperator({});
    if (state === 'valid') {
      noteKeyUse(store, found.vault, found.keyId);
      return { vault: found.vault, role: found.role, keyId: found.keyId };
    }
    const why = state === 'revoked' ? 'was revoked' : 'has expired';
    throw new HoldfastError('unauthorized', `This API key ${why}. Ask an admin of the vault for a new one.`);
  };
}

/** Whether what a key once granted, such as a signed link, still holds. */
export async function keyStillValid(store: Store, vault: Vault, keyId: string): Promise<boolean> {
  if (keyId.startsWith(OPERATOR_PREFIX)) return keyId === (await operatorKeys.get(store.catalog)?.id());
  const [key] = await keysOfVault(store.catalog, vault, keyId);
  return key !== undefined && keyState(key, store.now()) === 'valid';
}

export function requireRole({ role }: Pick<Access, 'role'> & Partial<Access>, needed: Role): void {
  if (roleSchema.options.indexOf(role) >= roleSchema.options.indexOf(needed)) return;
  throw new HoldfastError('forbidden', `This needs a key with the role "${needed}", and this key has "${role}".`);
}

/** For what concerns the whole service. A handler passes its call. */
export function requireOperator({ operator }: Pick<Access, 'operator'>): void {
  if (operator) return;
  throw new HoldfastError('forbidden', "This needs the operator's key, the one that the service was started with.");
}

async function operatorsVault(store: Store, name = DEFAULT_VAULT): Promise<Vault> {
  const vault = await findVault(store.catalog, name);
  if (vault) return vault;
  throw new HoldfastError('not_found', `There is no vault "${name.slice(0, 100)}". "holdfast vaults" lists them.`);
}

function refuseUnknown(store: Store, limit: SignInLimit, from: string): HoldfastError {
  const over = limit.fail(from, store.now());
  if (!over) return new HoldfastError('unauthorized', UNKNOWN_KEY);
  if (over.first) store.log.warn({ from }, 'too many failed sign-ins');
  const message = `Too many sign-ins from this address have failed. Check the key, and try again in ${over.retryAfter} s.`;
  return new HoldfastError('too_many_attempts', message, { retryAfter: over.retryAfter });
}

export function presentedKey(header: string | undefined, scheme: Scheme): string | null {
  const [, given, value = ''] = /^(\w+) +(.*)$/.exec(header ?? '') ?? [];
  if (given?.toLowerCase() !== scheme.toLowerCase()) return null;
  if (scheme === 'Bearer') return value;
  const pair = Buffer.from(value, 'base64').toString();
  return pair.includes(':') ? pair.slice(pair.indexOf(':') + 1) : null;
}
