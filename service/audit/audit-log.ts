/** The audit log's table. It is in the catalog alone, so a repair starts it anew. */
import { sql } from 'kysely';
import type { AuditEntry, AuditPage, AuditQuery } from '../../core/protocol/audit';
import type { Session } from '../catalog/dialect';
import type { Tables } from '../catalog/schema';
import type { Vault } from '../catalog/vaults';

export type AuditRow = Omit<Tables['audit_log'], 'id'>;

/**
 * So many entries stay for each action of a vault, and of those so many for one key. No amount of downloading pushes
 * out a revocation, and no key alone pushes out what others did.
 */
export const KEPT = { anAction: 5000, aKey: 1000 };

export async function appendEntries({ db }: Session, rows: AuditRow[]): Promise<void> {
  await db.insertInto('audit_log').values(rows).execute();
  const groups = new Map(rows.map((row) => [`${row.vault_id}/${row.action}/${row.key_id}`, row]));
  for (const { vault_id, action, key_id } of groups.values()) {
    const ofAction = sql`vault_id = ${vault_id} and action = ${action}`;
    for (const [these, kept] of [
      [sql`${ofAction} and key_id = ${key_id}`, KEPT.aKey],
      [ofAction, KEPT.anAction],
    ] as const) {
      await sql`
        delete from audit_log where ${these}
        and id <= (select id from audit_log where ${these} order by id desc limit 1 offset ${kept})`.execute(db);
    }
  }
}

/** With `only`, the entries of that very vault, and none of a deleted one that had its name. */
export async function readEntries({ db }: Session, only: Vault | null, query: AuditQuery): Promise<AuditPage> {
  const { vault, action, key, before, limit } = query;
  let rows = db.selectFrom('audit_log').selectAll().orderBy('id', 'desc');
  if (only) rows = rows.where('vault_id', '=', only.id);
  if (vault) rows = rows.where('vault_name', '=', vault);
  if (action) rows = rows.where('action', '=', action);
  if (key) rows = rows.where((row) => row.or([row('key_id', '=', key), row('key_name', '=', key)]));
  if (before) rows = rows.where('id', '<', before);
  const found = await rows.limit(limit + 1).execute();
  const entries = found.slice(0, limit).map((row): AuditEntry => ({
    id: row.id,
    time: new Date(row.time).toISOString(),
    vault: row.vault_name,
    key: { id: row.key_id, name: row.key_name },
    address: row.address,
    action: row.action,
    detail: row.detail,
  }));
  return { entries, next: found.length > limit ? entries.at(-1)!.id : null };
}
