import { batches } from '../../base/batches';
import { damagedPacks } from '../../catalog/objects/damage';
import { deletePacks, type PackRow } from '../../catalog/packs/pack-rows';
import type { Job } from '../../vault/job';

const PACKS_A_TRANSACTION = 256;
const REMOVALS_AT_ONCE = 16;

/**
 * Removes packs in which no object lives, and returns those that it removed. Nothing ever comes to live in an old pack,
 * so that stays true once it was seen. The catalog forgets first: a crash then leaves an orphan, never a missing file.
 */
export async function dropPacks(job: Job, packs: readonly PackRow[]): Promise<PackRow[]> {
  const dropped: PackRow[] = [];
  for (const batch of batches(packs, PACKS_A_TRANSACTION)) {
    job.step(0);
    const gone = await job.catalog.write(job.vault, async (trx) => {
      const damaged = await damagedPacks(trx, job.vault);
      const free = batch.filter(({ id }) => !damaged.has(id));
      await deletePacks(trx, free);
      return free;
    });
    for (const some of batches(gone, REMOVALS_AT_ONCE)) {
      await Promise.all(some.map(({ name }) => job.store.storage.remove(name)));
    }
    dropped.push(...gone);
  }
  return dropped;
}
