import { sql } from 'kysely';
import type { PackRecord } from '../../../core/format/pack';
import { snapshotKey } from './snapshots';
import type { Job } from '../../vault/job';

/** The records of a pack that still hold, removals included, and their size. They come from the catalog alone. */
export async function heldRecords(
  { store, vault }: Job,
  pack: number,
): Promise<{ records: PackRecord[]; bytes: number }> {
  const { rows } = await sql<{ key: string; revision: number; json: string }>`
    select r.key, r.revision, coalesce(r.value, s.body, 'null') as json from records r
    left join snapshots s on s.vault = r.vault and s.id = substr(r.key, ${sql.lit(snapshotKey('').length + 1)})
    where r.vault = ${vault.id} and r.pack = ${pack}`.execute(store.catalog.db);
  return {
    records: rows.map(({ key, revision, json }) => ({ key, revision, value: JSON.parse(json) as unknown })),
    bytes: rows.reduce((sum, { key, json }) => sum + key.length + json.length, 0),
  };
}

/** By pack, for those that have any. */
export async function countHeldRecords({ store, vault }: Job): Promise<Map<number, number>> {
  const { rows } = await sql<{ pack: number; held: number }>`
    select pack, count(*) as held from records where vault = ${vault.id} group by pack`.execute(store.catalog.db);
  return new Map(rows.map(({ pack, held }) => [pack, held]));
}
