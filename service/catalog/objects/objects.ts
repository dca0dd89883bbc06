/** `cross join` keeps SQLite from turning a lookup by ids into a scan of the vault. */
import { sql } from 'kysely';
import type { ObjectId } from '../../../native/helper';
import type { VaultTransaction } from '../catalog';
import type { Session } from '../dialect';
import type { Vault } from '../vaults';

/** For each id, whether the vault lacks it. */
export async function probeObjects(
  { db, dialect }: Session,
  vault: Vault,
  ids: readonly ObjectId[],
): Promise<boolean[]> {
  const missing = ids.map(() => true);
  if (ids.length === 0) return missing;
  const { rows } = await sql<{ n: number }>`
    select w.n from ${dialect.ids(ids)} w cross join objects o where o.vault = ${vault.id} and o.id = w.id`.execute(db);
  for (const { n } of rows) missing[n] = false;
  return missing;
}

export async function holdsObjects({ db }: Session, vault: Vault): Promise<boolean> {
  return (await sql`select 1 from objects where vault = ${vault.id} limit 1`.execute(db)).rows.length > 0;
}

/** Whoever deletes from `objects` also calls `nextEpoch`. */
export async function deleteByIds(
  { db, dialect, vault }: VaultTransaction,
  table: 'objects' | 'damaged',
  ids: readonly ObjectId[],
): Promise<void> {
  if (ids.length === 0) return;
  await sql`
    delete from ${sql.table(table)} where vault = ${vault.id} and id in (select id from ${dialect.ids(ids)} w)`.execute(
    db,
  );
}

/** From now on no manifest counts as checked, and a commit that is under way checks its tree again. */
export async function nextEpoch({ db, vault }: VaultTransaction): Promise<void> {
  await sql`update vaults set epoch = epoch + 1 where id = ${vault.id}`.execute(db);
}
