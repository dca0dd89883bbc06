/** `cross join` keeps SQLite from turning a lookup by ids into a scan of the vault. */
import { sql } from 'kysely';
import type { ObjectId } from '../../native/helper';
import type { VaultTransaction } from './catalog';
import type { Session } from './dialect';
import type { Vault } from './vaults';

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

/** The objects count as missing from now on, so the next backup that reaches them sends them again. */
export async function markDamaged({ db, dialect, vault }: VaultTransaction, ids: readonly ObjectId[]): Promise<void> {
  await sql`
    insert into damaged (vault, id) select ${vault.id}, id from ${dialect.ids(ids)} w where true
    on conflict do nothing`.execute(db);
  await sql`delete from objects where vault = ${vault.id} and id in (select id from ${dialect.ids(ids)} w)`.execute(db);
  await sql`update vaults set epoch = epoch + 1 where id = ${vault.id}`.execute(db);
}
