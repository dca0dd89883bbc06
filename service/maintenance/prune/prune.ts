import { HoldfastError } from '../../../core/base/errors';
import type { PruneResult } from '../../../core/protocol/maintenance';
import { shrinkCatalog } from '../../catalog/engines/sqlite-upkeep';
import { damagedPacks } from '../../catalog/objects/damage';
import { listPacks } from '../../catalog/packs/pack-rows';
import { freeBytes, withReserve } from '../../store/reserve';
import { examinePack } from '../../vault/damage/examine-pack';
import type { Job } from '../../vault/job';
import { Marks, dropObsoleteDamage } from '../mark/marks';
import { PackRewriter } from '../repack/pack-rewriter';
import { restoreManifests } from '../verify/mend';
import { liveObjectsOfMixedFrames } from './mixed-frames';
import { sweepOrphans } from './orphans';
import { planPrune } from './prune-plan';
import { recheckLatestTrees, sweepObjects } from './sweep';

export interface PruneOptions {
  /** A pack is rewritten if more than this share of it is unused. */
  maxUnused?: number;
  /** Also rewrites every pack of format 1. */
  upgrade?: boolean;
  /** Spares what was uploaded within this many milliseconds. It saves running backups work; safety does not need it. */
  grace?: number;
}

/** Frees what no snapshot reaches. It runs beside any other request, and may be cut off at any point. */
export function prune(job: Job, options: PruneOptions = {}): Promise<PruneResult> {
  const result: PruneResult = {
    objectsRemoved: 0,
    packsRemoved: 0,
    packsWritten: 0,
    orphansRemoved: 0,
    bytesFreed: 0,
    damagedObjects: 0,
    damagedPacks: 0,
    stranded: { chunk: [], manifest: [] },
  };
  return withReserve(job.store, () => collect(job, options, result));
}

/** Adds to `result`, as it is run again when the disk turns out to be full. */
async function collect(
  job: Job,
  { maxUnused = 0, upgrade = false, grace }: PruneOptions,
  result: PruneResult,
): Promise<PruneResult> {
  const { store } = job;
  const marks = await markForPrune(job);
  // Before any object goes: an orphan may hold a snapshot that a repair would otherwise bring back with holes.
  for (const { size } of await sweepOrphans(job)) {
    result.orphansRemoved++;
    result.bytesFreed += size;
  }
  // Listed before the sweep begins, so that it has seen every object that lives in them.
  const packs = await listPacks(job.catalog, job.vault);
  const sweepable = packs.filter(({ createdAt }) => grace === undefined || createdAt < store.now() - grace);
  const { removed, live } = await sweepObjects(job, marks, new Set(sweepable.map(({ id }) => id)));
  result.objectsRemoved += removed;
  await dropObsoleteDamage(job, marks);

  const damaged = await damagedPacks(job.catalog, job.vault);
  const plan = await planPrune(
    job,
    packs.filter(({ id }) => !damaged.has(id)),
    live,
    { maxUnused, upgrade },
  );
  if (grace === undefined) result.stranded = await liveObjectsOfMixedFrames(job, plan.mixed);
  const rewriter = new PackRewriter(job, result, async () => (await freeBytes(store)) / 2);
  await rewriter.drop(plan.dead);
  job.begin('rewriting', plan.rewrite.length);
  for (const pack of plan.rewrite) {
    const examined = await examinePack(job, pack);
    result.damagedObjects += examined.damaged.size;
    await rewriter.add(examined);
    job.step();
  }
  await rewriter.flush();
  if (upgrade) {
    const left = new Set((await listPacks(job.catalog, job.vault)).map(({ name }) => name));
    const upgraded = plan.rewrite.filter(({ name, format }) => format === 1 && !left.has(name));
    result.packsUpgraded = (result.packsUpgraded ?? 0) + upgraded.length;
  }
  await restoreManifests(job);
  result.damagedPacks = (await damagedPacks(job.catalog, job.vault)).size;
  await recheckLatestTrees(job);
  await shrinkCatalog(job);
  return result;
}

export function markForPrune(job: Job): Promise<Marks> {
  return Marks.of(job, (id, opaque) => {
    if (opaque) throw unreadableRoot(id);
  });
}

function unreadableRoot(id: string): HoldfastError {
  return new HoldfastError(
    'damaged',
    `The prune stopped: a snapshot needs object ${id.slice(0, 12)}, which is lost, so what else it needs cannot be known. ` +
      'Run "holdfast verify". Then back up again to heal the snapshots that it names, or forget them.',
  );
}
