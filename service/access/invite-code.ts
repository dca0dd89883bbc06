import type { Request } from 'express';
import { HoldfastError } from '../../core/base/errors';
import { parseJoinCode } from '../../core/base/join-code';
import { readVault } from '../catalog/vaults';
import type { Store } from '../store/store';
import { presentedKey, type Access } from './access';
import { hashKey } from './admin-key';

/** The code that a request presents in place of a key, or null. */
export function presentedCode(req: Request): string | null {
  return parseJoinCode(presentedKey(req.headers.authorization, 'Bearer') ?? '');
}

/**
 * Whose invitation a request presents; `keyId` is the invitation's id. Whether it is still open is for the route to
 * judge. A code has 100 random bits, so guessing needs no limit.
 */
export async function followInvite({ catalog }: Store, req: Request): Promise<Access> {
  const code = presentedCode(req);
  const invite =
    code &&
    (await catalog.db
      .selectFrom('invites')
      .select(['vault', 'id'])
      .where('hash', '=', hashKey(code))
      .executeTakeFirst());
  if (invite) return { vault: await readVault(catalog, invite.vault), role: 'read', keyId: invite.id };
  throw new HoldfastError(
    'link_invalid',
    'The service does not know this invitation. Check the address and the code, or ask for a new one.',
  );
}
