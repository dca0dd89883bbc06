import { sql } from 'kysely';
import type { Session } from '../../catalog/dialect';
import { UNHEALED, type PackRow } from '../../catalog/objects/scans';
import { batches, type Job } from '../../vault/job';

const PACKS_A_TRANSACTION = 256;
const REMOVALS_AT_ONCE = 16;

/** Packs with damage that is not healed. They are kept, since the file may come back, or a person may save more of it. */
export async function damagedPacks({ store, vault }: Job, { db }: Session = store.catalog): Promise<Set<number>> {
  const { rows } = await sql<{ pack: number }>`
    select distinct pack from damaged t where vault = ${vault.id} and pack is not null and ${UNHEALED}`.execute(db);
  return new Set(rows.map(({ pack }) => pack));
}

/**
 * Removes packs in which no object lives, and returns those that it removed. Nothing ever comes to live in an old pack,
 * so that stays true once it was seen. The catalog forgets first: a crash then leaves an orphan, never a missing file.
 */
export async function dropPacks(job: Job, packs: readonly PackRow[]): Promise<PackRow[]> {
  const dropped: PackRow[] = [];
  for (const batch of batches(packs, PACKS_A_TRANSACTION)) {
    job.step(0);
    const gone = await job.store.catalog.write(job.vault, async (trx) => {
      const damaged = await damagedPacks(job, trx);
      const idsOf = (rows: PackRow[]) =>
        sql`(select id from ${trx.dialect.rows(
          { id: 'integer' },
          rows.map(({ id }) => [id]),
        )} w)`;
      const free = batch.filter(({ id }) => !damaged.has(id));
      await sql`delete from frames where pack in ${idsOf(free)}`.execute(trx.db);
      await sql`delete from packs where id in ${idsOf(free)}`.execute(trx.db);
      return free;
    });
    for (const some of batches(gone, REMOVALS_AT_ONCE)) {
      await Promise.all(some.map(({ name }) => job.store.storage.remove(name)));
    }
    dropped.push(...gone);
  }
  return dropped;
}
