import * as z from 'zod';
import { roleSchema } from '../../core/protocol/snapshots';
import type { RecordKinds } from '../catalog/records/records';

const vaultRecordSchema = z.object({ seal: z.string().nullable(), quotaBytes: z.number().nullable() });

const keyRecordSchema = z.object({
  hash: z.string(),
  name: z.string(),
  role: roleSchema,
  createdAt: z.number(),
  expiresAt: z.number().nullable(),
  revokedAt: z.number().nullable(),
});

export type VaultRecord = z.infer<typeof vaultRecordSchema>;
export type KeyRecord = z.infer<typeof keyRecordSchema>;

/** Each record holds the whole fact, so the newest alone brings it back, whichever packs were read before. */
export const KEY_RECORDS: RecordKinds = {
  async vault({ db, vault }, changes) {
    for (const { value } of changes) {
      const { seal, quotaBytes } = vaultRecordSchema.parse(value);
      await db.updateTable('vaults').set({ seal, quota_bytes: quotaBytes }).where('id', '=', vault.id).execute();
    }
  },

  async key({ db, vault }, changes) {
    for (const { name: id, value } of changes) {
      const { createdAt, expiresAt, revokedAt, ...rest } = keyRecordSchema.parse(value);
      const row = { ...rest, created_at: createdAt, expires_at: expiresAt, revoked_at: revokedAt };
      await db
        .insertInto('api_keys')
        .values({ vault: vault.id, id, ...row })
        .onConflict((conflict) => conflict.columns(['vault', 'id']).doUpdateSet(row))
        .execute();
    }
  },
};
