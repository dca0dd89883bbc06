import type { PruneEstimate } from '../../../core/protocol/maintenance';
import { batches } from '../../base/batches';
import { scanObjects } from '../../catalog/objects/scans';
import { listFrames, listPacks, type PackRow } from '../../catalog/packs/pack-rows';
import { countHeldRecords } from '../../catalog/records/held-records';
import type { Job } from '../../vault/job';
import { findOrphans } from './orphans';
import { markForPrune, type PruneOptions } from './prune';
import type { LiveBytes } from './sweep';

const PACKS_A_QUERY = 512;

/** What a prune would free now. It writes nothing, and fails where a prune would refuse to go on. */
export async function estimatePrune(job: Job, { maxUnused = 0, upgrade }: PruneOptions): Promise<PruneEstimate> {
  const packs = await listPacks(job.catalog, job.vault);
  const marks = await markForPrune(job);
  const orphans = await findOrphans(job);
  const bytesFreed = orphans.reduce((sum, { size }) => sum + size, 0);
  const estimate: PruneEstimate = { objectsRemoved: 0, packsRemoved: 0, orphansRemoved: orphans.length, bytesFreed };

  const live: LiveBytes = new Map();
  job.begin('sweeping');
  for await (const page of scanObjects(job)) {
    for (const { id, pack, frame, size } of page) {
      const frames = live.get(pack) ?? new Map<number, number>();
      if (marks.live.has(id)) live.set(pack, frames.set(frame, (frames.get(frame) ?? 0) + size));
      else estimate.objectsRemoved++;
    }
    job.step(page.length);
  }
  const held = await countHeldRecords(job.catalog, job.vault);
  if (upgrade) {
    estimate.packsUpgraded = packs.filter(({ id, format }) => format === 1 && (live.has(id) || held.has(id))).length;
  }
  for (const some of batches(packs, PACKS_A_QUERY)) {
    const inFrames = await unusedInFrames(job, some, live);
    for (const { id, size } of some) {
      const isDead = !live.has(id) && !held.has(id);
      const unused = isDead ? size : (inFrames.get(id) ?? 0);
      if (!isDead && unused <= maxUnused * size) continue;
      estimate.packsRemoved++;
      estimate.bytesFreed += Math.round(unused);
    }
  }
  return estimate;
}

async function unusedInFrames(job: Job, packs: readonly PackRow[], live: LiveBytes): Promise<Map<number, number>> {
  job.step(0);
  const unused = new Map<number, number>();
  for (const { pack, start, storedSize, plainSize } of await listFrames(job.catalog, packs)) {
    const share = 1 - (live.get(pack)?.get(start) ?? 0) / Math.max(1, plainSize);
    unused.set(pack, (unused.get(pack) ?? 0) + share * storedSize);
  }
  return unused;
}
