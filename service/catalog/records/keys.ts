import { createHash } from 'node:crypto';
import { sql } from 'kysely';
import type { KeySummary } from '../../../core/protocol/keys';
import type { Role } from '../../../core/protocol/snapshots';
import type { Session } from '../dialect';
import type { Vault } from '../vaults';
import type { KeyRecord } from '../../keys/record-kinds';

export type KeyRow = KeyRecord & { id: string };
type Lifetime = Pick<KeyRecord, 'expiresAt' | 'revokedAt'>;

/** A key is 256 random bits, so a slow hash would add nothing. */
export function hashKey(key: string): string {
  return createHash('sha256').update(key).digest('hex');
}

export function keyState({ expiresAt, revokedAt }: Lifetime, now: number): KeySummary['state'] {
  if (revokedAt !== null) return 'revoked';
  return expiresAt !== null && expiresAt <= now ? 'expired' : 'valid';
}

/** Oldest first. With `id`, that key or none. */
export function keysOfVault({ db }: Session, vault: Pick<Vault, 'id'>, id?: string): Promise<KeyRow[]> {
  const all = db
    .selectFrom('api_keys')
    .select(['id', 'hash', 'name', 'role'])
    .select(['created_at as createdAt', 'expires_at as expiresAt', 'revoked_at as revokedAt'])
    .where('vault', '=', vault.id)
    .orderBy('created_at')
    .orderBy('id');
  return (id === undefined ? all : all.where('id', '=', id)).execute();
}

/** A key and its vault in one query, since this runs on every request. */
export async function findKey({ db }: Session, hash: string) {
  const { rows } = await sql<Vault & Lifetime & { keyId: string; role: Role }>`
    select k.id as "keyId", k.role, k.expires_at as "expiresAt", k.revoked_at as "revokedAt",
      v.id, v.name, v.seal, v.quota_bytes as "quotaBytes", v.epoch
    from api_keys k join vaults v on v.id = k.vault where k.hash = ${hash}`.execute(db);
  if (!rows[0]) return null;
  const { keyId, role, expiresAt, revokedAt, ...vault } = rows[0];
  return { keyId, role, expiresAt, revokedAt, vault };
}
