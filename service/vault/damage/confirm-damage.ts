import { sql } from 'kysely';
import type { ObjectId } from '../../../native/helper';
import { listPacks } from '../../catalog/objects/scans';
import { examinePack } from './examine-pack';
import type { Job } from '../job';

const PACKS_A_REPORT = 8;

/** Reads the packs of objects that a reader found bad, and marks what the service itself finds so. Returns how many. */
export async function confirmDamage(job: Job, ids: readonly ObjectId[]): Promise<number> {
  const holding = sql`id in (
    select o.pack from ${job.store.catalog.dialect.ids(ids)} w cross join objects o
    where o.vault = ${job.vault.id} and o.id = w.id)`;
  let damaged = 0;
  for (const pack of (await listPacks(job, holding)).slice(0, PACKS_A_REPORT)) {
    damaged += (await examinePack(job, pack)).damaged.size;
  }
  return damaged;
}
