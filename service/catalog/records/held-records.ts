import { sql } from 'kysely';
import type { PackRecord } from '../../../core/format/pack';
import type { ObjectId } from '../../../native/helper';
import type { Session } from '../dialect';
import type { Vault } from '../vaults';
import { spellOut } from './abbreviations';
import { snapshotKey } from './snapshots';

/** The id in the key of a snapshot's row of `records` that is named `r`. */
const SNAPSHOT_ID = sql`substr(r.key, ${sql.lit(snapshotKey('').length + 1)})`;

/** The records of a pack that still hold, removals included, and their size. They come from the catalog alone. */
export async function heldRecords(
  { db }: Session,
  vault: Vault,
  pack: number,
): Promise<{ records: PackRecord[]; bytes: number }> {
  const { rows } = await sql<{ key: string; revision: number; json: string }>`
    select r.key, r.revision, coalesce(r.value, s.body, 'null') as json from records r
    left join snapshots s on s.vault = r.vault and s.id = ${SNAPSHOT_ID}
    where r.vault = ${vault.id} and r.pack = ${pack}`.execute(db);
  return {
    records: rows.map(({ key, revision, json }) => ({ key, revision, value: JSON.parse(spellOut(json)) as unknown })),
    bytes: rows.reduce((sum, { key, json }) => sum + key.length + json.length, 0),
  };
}

/** By pack, for those that have any. */
export async function countHeldRecords({ db }: Session, vault: Vault): Promise<Map<number, number>> {
  const { rows } = await sql<{ pack: number; held: number }>`
    select pack, count(*) as held from records where vault = ${vault.id} group by pack`.execute(db);
  return new Map(rows.map(({ pack, held }) => [pack, held]));
}

/** The id of the newest pack with a record that holds, or 0. */
export async function newestRecordPack({ db }: Session, vault: Vault): Promise<number> {
  const { rows } = await sql<{ pack: number | null }>`
    select max(pack) as pack from records where vault = ${vault.id}`.execute(db);
  return rows[0]?.pack ?? 0;
}

/** The roots of the snapshots whose records are in packs newer than this one. */
export async function rootsRecordedAfter({ db }: Session, vault: Vault, pack: number): Promise<ObjectId[]> {
  const { rows } = await sql<{ root: Buffer }>`
    select s.root from records r cross join snapshots s
    where r.vault = ${vault.id} and r.pack > ${pack} and s.vault = r.vault and s.id = ${SNAPSHOT_ID}`.execute(db);
  return rows.map(({ root }) => root.toString('hex'));
}
