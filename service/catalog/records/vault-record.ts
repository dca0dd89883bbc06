import * as z from 'zod';
import type { VaultTransaction } from '../catalog';
import type { Session } from '../dialect';
import type { RecordChange } from '../schema';
import type { Vault } from '../vaults';

export const VAULT_RECORD = 'vault';

const vaultRecordSchema = z.object({
  seal: z.string().nullable(),
  quotaBytes: z.number().nullable(),
  /** Tells the vault from others that have had its name. `default` has none, nor has one from a store of format 1. */
  identity: z.string().optional(),
  /** The identity is that of a vault on another service, and never changes again. */
  isCopy: z.boolean().optional(),
});

export type VaultRecord = z.infer<typeof vaultRecordSchema>;

export async function readVaultRecord({ db }: Session, vault: Vault): Promise<Partial<VaultRecord>> {
  const row = await db
    .selectFrom('records')
    .select('value')
    .where('vault', '=', vault.id)
    .where('key', '=', VAULT_RECORD)
    .executeTakeFirst();
  return row?.value ? vaultRecordSchema.parse(JSON.parse(row.value)) : {};
}

/** The record holds every setting, so the newest alone brings them back, whichever packs were read before. */
export async function applyVault({ db, vault }: VaultTransaction, changes: RecordChange[]): Promise<void> {
  for (const { value } of changes) {
    const { seal, quotaBytes } = vaultRecordSchema.parse(value);
    await db.updateTable('vaults').set({ seal, quota_bytes: quotaBytes }).where('id', '=', vault.id).execute();
  }
}
