/**
 * A save is acknowledged as a pack of its own, with whole objects and parity, which takes 20 KiB or more. Every few saves
 * those packs are merged, as a prune would: the new file is durable and indexed before an old one goes.
 */
import { hasCode } from '../../core/base/errors';
import { KiB, MiB } from '../../core/base/limits';
import { SECOND } from '../../core/base/units';
import { batches } from '../base/batches';
import { damagedPacks } from '../catalog/objects/damage';
import { smallPacks } from '../catalog/packs/pack-rows';
import { readVault } from '../catalog/vaults';
import { freeBytes } from '../store/reserve';
import type { Store } from '../store/store';
import { examinePack } from '../vault/damage/examine-pack';
import { Job } from '../vault/job';
import { runJob, tryTurn } from './running-jobs';
import { PackRewriter } from './repack/pack-rewriter';

/** The pack that the last merge made is one of these, until it has outgrown `SMALL`. */
const PACKS_A_MERGE = 8;
const SMALL = { newest: 256, stored: 512 * KiB, plain: 1.5 * MiB };
const PACKS_READ_AT_ONCE = 8;
/** Each merge writes the last one's pack again, so in a busy vault it is followed by a rest. */
const REST = { factor: 4, longest: SECOND };

/** Merges the vault's small packs if there are enough, and returns how many more it will take until there are. */
export async function mergeSaves(job: Job): Promise<number> {
  const damaged = await damagedPacks(job.catalog, job.vault);
  const packs = (await smallPacks(job.catalog, job.vault, SMALL)).filter(({ id }) => !damaged.has(id));
  if (packs.length < PACKS_A_MERGE) return PACKS_A_MERGE - packs.length;
  const room = (await freeBytes(job.store)) / 2;
  const rewriter = new PackRewriter(job, undefined, () => Promise.resolve(room));
  for (const some of batches(packs, PACKS_READ_AT_ONCE)) {
    job.step(some.length);
    for (const examined of await Promise.all(some.map((pack) => examinePack(job, pack)))) await rewriter.add(examined);
  }
  await rewriter.flush();
  return PACKS_A_MERGE - 1;
}

/** Has commits set off merges in the background. Returns what ends that; `stopJobs` stops one that is running. */
export function startMerging(store: Store): () => void {
  const vaults = new Map<number, { commits: number; dueAt: number; busy: boolean }>();
  let stopped = store.options.pruneInterval === null;

  const mergeIfDue = async (id: number) => {
    const state = vaults.get(id)!;
    if (stopped || state.busy || state.commits < state.dueAt) return;
    Object.assign(state, { busy: true, commits: 0, dueAt: PACKS_A_MERGE });
    const started = performance.now();
    try {
      const job = new Job(store, await readVault(store.catalog, id));
      // A look that finds too few does not take the vault's turn, for which scheduled upkeep would then be passed over.
      const lacking = PACKS_A_MERGE - (await smallPacks(store.catalog, job.vault, SMALL)).length;
      if (stopped) return;
      const merge = () => runJob(job, () => tryTurn(job, () => mergeSaves(job)), { background: true });
      state.dueAt = lacking > 0 ? lacking : ((await merge())?.result ?? PACKS_A_MERGE);
    } catch (err) {
      if (!stopped && !hasCode(err, 'cancelled')) store.log.warn({ err }, 'saves not merged');
    }
    const rest = Math.min(REST.factor * (performance.now() - started), REST.longest);
    setTimeout(() => {
      state.busy = false;
      void mergeIfDue(id);
    }, rest).unref();
  };

  store.commitHooks.push({
    after({ id }) {
      // The first commit looks at what earlier runs have left.
      const state = vaults.get(id) ?? { commits: 0, dueAt: 1, busy: false };
      vaults.set(id, state);
      state.commits++;
      void mergeIfDue(id);
    },
  });
  return () => void (stopped = true);
}
