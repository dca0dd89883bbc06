import { createHash, timingSafeEqual } from 'node:crypto';
import type { Request } from 'express';
import { HoldfastError } from '../core/errors';
import { roleSchema, type Role } from '../core/protocol';
import { DEFAULT_VAULT, findVault, type Vault } from './catalog/vaults';
import type { Store } from './store';

export interface Access {
  /** As it was when the request began. */
  vault: Vault;
  role: Role;
}

export type Scheme = 'Bearer' | 'Basic';

/** The one place that decides whose request this is. Rejects with `unauthorized`. */
export type Authenticate = (req: Request, scheme: Scheme) => Promise<Access>;

const HOW_TO_SEND: Record<Scheme, string> = {
  Bearer: 'Send it as "Authorization: Bearer KEY".',
  Basic: 'Sign in with any user name, and the key as the password.',
};

export function createAuthenticator(store: Store, adminKey: string): Authenticate {
  const admin = digest(adminKey);
  return async (req, scheme) => {
    const key = presentedKey(req.headers.authorization, scheme);
    if (!key) throw new HoldfastError('unauthorized', `This request needs an API key. ${HOW_TO_SEND[scheme]}`);
    const vault = timingSafeEqual(digest(key), admin) && (await findVault(store.catalog, DEFAULT_VAULT));
    if (vault) return { vault, role: 'admin' };
    throw new HoldfastError('unauthorized', 'The service does not know this API key. Check the key and the address.');
  };
}

export function requireRole({ role }: Access, needed: Role): void {
  if (roleSchema.options.indexOf(role) >= roleSchema.options.indexOf(needed)) return;
  throw new HoldfastError('forbidden', `This needs a key with the role "${needed}", and this key has "${role}".`);
}

function presentedKey(header: string | undefined, scheme: Scheme): string | null {
  const [, given, value = ''] = /^(\w+) +(.*)$/.exec(header ?? '') ?? [];
  if (given?.toLowerCase() !== scheme.toLowerCase()) return null;
  if (scheme === 'Bearer') return value;
  const pair = Buffer.from(value, 'base64').toString();
  return pair.includes(':') ? pair.slice(pair.indexOf(':') + 1) : null;
}

/** Hashes are of one length, so comparing them tells nothing of the key's. */
function digest(key: string): Buffer {
  return createHash('sha256').update(key).digest();
}
