import type { ObjectId } from '../../../native/helper';
import { packsHolding } from '../../catalog/packs/pack-rows';
import type { Job } from '../job';
import { examinePack } from './examine-pack';

const PACKS_A_REPORT = 8;

/** Reads the packs of objects that a reader found bad, and marks what the service itself finds so. Returns how many. */
export async function confirmDamage(job: Job, ids: readonly ObjectId[]): Promise<number> {
  const packs = await packsHolding(job.catalog, job.vault, ids);
  let damaged = 0;
  for (const pack of packs.slice(0, PACKS_A_REPORT)) {
    damaged += (await examinePack(job, pack)).damaged.size;
  }
  return damaged;
}
