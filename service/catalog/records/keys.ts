import { sql } from 'kysely';
import * as z from 'zod';
import type { KeySummary } from '../../../core/protocol/keys';
import { roleSchema, type Role } from '../../../core/protocol/snapshots';
import type { VaultTransaction } from '../catalog';
import type { Session } from '../dialect';
import type { RecordChange } from '../schema';
import type { Vault } from '../vaults';

const keyRecordSchema = z.object({
  hash: z.string(),
  name: z.string(),
  role: roleSchema,
  createdAt: z.number(),
  expiresAt: z.number().nullable(),
  revokedAt: z.number().nullable(),
});

type KeyRecord = z.infer<typeof keyRecordSchema>;

export type KeyRow = KeyRecord & { id: string; lastUsedAt: number | null };
type Lifetime = Pick<KeyRecord, 'expiresAt' | 'revokedAt'>;

export function keyState({ expiresAt, revokedAt }: Lifetime, now: number): KeySummary['state'] {
  if (revokedAt !== null) return 'revoked';
  return expiresAt !== null && expiresAt <= now ? 'expired' : 'valid';
}

/** Oldest first. With `id`, that key or none. */
export function keysOfVault({ db }: Session, vault: Pick<Vault, 'id'>, id?: string): Promise<KeyRow[]> {
  const all = db
    .selectFrom('api_keys')
    .select(['id', 'hash', 'name', 'role', 'last_used_at as lastUsedAt'])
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

/** A record holds all of a key's row, so the newest alone brings it back, whichever packs were read before. */
export async function applyKeys({ db, vault }: VaultTransaction, changes: RecordChange[]): Promise<void> {
  for (const { name: id, value } of changes) {
    const { createdAt, expiresAt, revokedAt, ...rest } = keyRecordSchema.parse(value);
    const row = { ...rest, created_at: createdAt, expires_at: expiresAt, revoked_at: revokedAt };
    await db
      .insertInto('api_keys')
      .values({ vault: vault.id, id, ...row })
      .onConflict((conflict) => conflict.columns(['vault', 'id']).doUpdateSet(row))
      .execute();
  }
}
