import { sql } from 'kysely';
import type { ObjectId } from '../../../native/helper';
import type { VaultTransaction } from '../catalog';
import type { Session } from '../dialect';
import type { Vault } from '../vaults';
import { deleteByIds, nextEpoch } from './objects';

/** A condition on a row of `damaged` that is named `t`. */
export const UNHEALED = sql`not exists (select 1 from objects o where o.vault = t.vault and o.id = t.id)`;

/**
 * The objects count as missing from now on, so the next backup that reaches them sends them again. With `pack`, only
 * those that still lie there: another may have been healed or moved since it was read. Returns how many were marked.
 */
export async function markDamaged(trx: VaultTransaction, ids: readonly ObjectId[], pack?: string): Promise<number> {
  const { db, dialect, vault } = trx;
  const inPack = sql`and o.pack = (select id from packs where vault = ${vault.id} and name = ${pack})`;
  const { rows } = await sql<{ id: Buffer }>`
    insert into damaged (vault, id, pack, frame, start)
    select o.vault, o.id, o.pack, case when o.checked_epoch is not null then o.frame end, o.start
    from ${dialect.ids([...new Set(ids)])} w cross join objects o
    where o.vault = ${vault.id} and o.id = w.id ${pack === undefined ? sql`` : inPack}
    on conflict (vault, id) do update set pack = excluded.pack, frame = excluded.frame, start = excluded.start
    returning id`.execute(db);
  if (rows.length === 0) return 0;
  await deleteByIds(
    trx,
    'objects',
    rows.map(({ id }) => id.toString('hex')),
  );
  await nextEpoch(trx);
  return rows.length;
}

/** Lists objects that a snapshot needs and that the catalog never knew. */
export async function markNeverSeen({ db, dialect, vault }: VaultTransaction, ids: readonly ObjectId[]): Promise<void> {
  await sql`
    insert into damaged (vault, id) select ${vault.id}, id from ${dialect.ids(ids)} w
    where true on conflict do nothing`.execute(db);
}

/** Packs with damage that is not healed. They are kept, since the file may come back, or a person may save more of it. */
export async function damagedPacks({ db }: Session, vault: Vault): Promise<Set<number>> {
  const { rows } = await sql<{ pack: number }>`
    select distinct pack from damaged t where vault = ${vault.id} and pack is not null and ${UNHEALED}`.execute(db);
  return new Set(rows.map(({ pack }) => pack));
}

/** Those of the ids that live in the pack, or that count as damaged and so live nowhere. */
export async function objectsNeededFrom(
  { db, dialect }: Session,
  vault: Vault,
  pack: number,
  ids: readonly ObjectId[],
): Promise<{ id: ObjectId; livesHere: boolean }[]> {
  const { rows } = await sql<{ n: number; pack: number | null }>`
    select w.n, o.pack from ${dialect.ids(ids)} w
    left join objects o on o.vault = ${vault.id} and o.id = w.id
    left join damaged d on d.vault = ${vault.id} and d.id = w.id
    where o.pack = ${pack} or (o.id is null and d.id is not null)`.execute(db);
  return rows.map((row) => ({ id: ids[row.n]!, livesHere: row.pack !== null }));
}
