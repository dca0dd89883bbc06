import type { QuietAfter, QuietLimits } from '../../../core/protocol/alerts';
import type { VaultTransaction } from '../catalog';
import type { Session } from '../dialect';
import type { RecordChange } from '../schema';
import type { Vault } from '../vaults';

/** Without a source, the record of the vault's default. A null limit removes it. */
export function quietRecord(source: string | undefined, quietAfter: QuietAfter | null) {
  return { key: `quiet/${source ?? ''}`, value: quietAfter === null ? null : { quietAfter } };
}

export async function applyQuietLimits({ db, vault }: VaultTransaction, changes: RecordChange[]): Promise<void> {
  for (const { name: source, value } of changes) {
    await db.deleteFrom('quiet_limits').where('vault', '=', vault.id).where('source', '=', source).execute();
    if (value === null) continue;
    const { quietAfter } = value as { quietAfter: QuietAfter };
    const row = { vault: vault.id, source, quiet_after: quietAfter === 'never' ? null : quietAfter };
    await db.insertInto('quiet_limits').values(row).execute();
  }
}

export async function readQuietLimits({ db }: Session, vault: Vault): Promise<QuietLimits> {
  const rows = await db
    .selectFrom('quiet_limits')
    .selectAll()
    .where('vault', '=', vault.id)
    .orderBy('source')
    .execute();
  const limits = rows.map(({ source, quiet_after }) => ({ source, quietAfter: quiet_after ?? ('never' as const) }));
  return {
    default: limits.find(({ source }) => source === '')?.quietAfter ?? 'never',
    sources: limits.filter(({ source }) => source !== ''),
  };
}

/** What holds for a source. */
export function quietAfterOf(limits: QuietLimits, source: string): QuietAfter {
  return limits.sources.find((one) => one.source === source)?.quietAfter ?? limits.default;
}
