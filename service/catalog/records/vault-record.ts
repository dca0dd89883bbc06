import * as z from 'zod';
import type { VaultTransaction } from '../catalog';
import type { RecordChange } from '../schema';

const vaultRecordSchema = z.object({ seal: z.string().nullable(), quotaBytes: z.number().nullable() });

export type VaultRecord = z.infer<typeof vaultRecordSchema>;

/** The record holds every setting, so the newest alone brings them back, whichever packs were read before. */
export async function applyVault({ db, vault }: VaultTransaction, changes: RecordChange[]): Promise<void> {
  for (const { value } of changes) {
    const { seal, quotaBytes } = vaultRecordSchema.parse(value);
    await db.updateTable('vaults').set({ seal, quota_bytes: quotaBytes }).where('id', '=', vault.id).execute();
  }
}
