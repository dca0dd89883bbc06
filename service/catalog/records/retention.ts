import type { KeepRules } from '../../../core/protocol/maintenance';
import type { VaultTransaction } from '../catalog';
import type { Session } from '../dialect';
import type { RecordChange } from '../schema';
import type { Vault } from '../vaults';

export async function applyRetention({ db, vault }: VaultTransaction, changes: RecordChange[]): Promise<void> {
  for (const { name: source, value } of changes) {
    await db.deleteFrom('retention').where('vault', '=', vault.id).where('source', '=', source).execute();
    if (value === null) continue;
    const rules = JSON.stringify((value as { retention: unknown }).retention);
    await db.insertInto('retention').values({ vault: vault.id, source, rules }).execute();
  }
}

/** Null for a source that has no rules of its own. */
export async function findKeepRules({ db }: Session, vault: Vault, source: string): Promise<KeepRules | null> {
  const row = await db
    .selectFrom('retention')
    .select('rules')
    .where('vault', '=', vault.id)
    .where('source', '=', source)
    .executeTakeFirst();
  return row ? (JSON.parse(row.rules) as KeepRules) : null;
}
