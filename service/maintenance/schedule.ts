import { MiB } from '../../core/base/limits';
import { DAY, HOUR, MINUTE, SECOND } from '../../core/base/units';
import { listPacks, packsToMend } from '../catalog/packs/pack-rows';
import { sourceHeads } from '../catalog/records/sources';
import { readSetting, writeSetting } from '../catalog/settings';
import { allVaults, readVault } from '../catalog/vaults';
import { fillReserve } from '../store/reserve';
import type { Store } from '../store/store';
import { Job } from '../vault/job';
import { forget } from './forget/forget';
import { readRetention } from './forget/retention';
import { prune } from './prune/prune';
import { runJob, stopJobs, tryTurn } from './running-jobs';
import { mendMarkedPack, mendPack, restoreManifests } from './verify/mend';

const PRUNE_INTERVAL = 6 * HOUR;
const SCRUB_INTERVAL = 30 * DAY;
const TICK = MINUTE;
const RETRY_AFTER = 15 * MINUTE;
/** A backup that has run for less than this keeps all that it has uploaded. */
const GRACE = 7 * DAY;
const MAX_UNUSED = 0.2;
/** With a tick a minute, about 180 GiB a day. */
const SCRUB_BYTES_A_TICK = 128 * MiB;
const SCRUB_PACKS_A_TICK = 1000;

/** Kept in the catalog, since the embedded service seldom runs for long, and any node may do the next round. */
interface ScheduleState {
  prunedAt: number;
  /** When the last scrub began; 0 before the first. */
  scrubbedAt: number;
  /** While a scrub is under way, the last pack that it has read. */
  scrubAfter: number | null;
}

/** Does in the background whatever is due. Returns what stops it, and every other job, at the next step. */
export function startSchedule(store: Store, nextGeneration: () => Promise<void>): () => Promise<void> {
  const { pruneInterval, scrubInterval } = store.options;
  const tick = Math.max(SECOND / 10, Math.min(TICK, pruneInterval ?? TICK, scrubInterval ?? TICK));
  const stopping = new AbortController();
  let round: Promise<void> | undefined;
  const timer = setInterval(() => {
    round ??= nextGeneration()
      .then(() => runDueWork(store, stopping.signal))
      .catch((err: unknown) => store.log.warn({ err }, 'maintenance not begun'))
      .finally(() => (round = undefined));
  }, tick).unref();
  return async () => {
    clearInterval(timer);
    stopping.abort();
    await stopJobs(store);
    await round;
    await nextGeneration();
  };
}

/** One tick. A failure in one vault is logged, and keeps no other from its turn. */
export async function runDueWork(store: Store, stopping?: AbortSignal): Promise<void> {
  await fillReserve(store);
  for (const { id } of await allVaults(store.catalog)) {
    const job = new Job(store, await readVault(store.catalog, id));
    if (stopping?.aborted) return;
    await runJob(job, () => tryTurn(job, () => maintain(job)), { background: true }).catch((err: unknown) => {
      if (!job.signal.aborted) store.log.error({ err, vault: job.vault.name }, 'maintenance failed');
    });
  }
}

async function maintain(job: Job): Promise<void> {
  const { store, vault } = job;
  const { pruneInterval = PRUNE_INTERVAL, scrubInterval = SCRUB_INTERVAL } = store.options;
  const [name, now] = [`maintenance/${vault.id}`, store.now()];
  const saved = await readSetting(store.catalog, name);
  const state = saved ? (JSON.parse(saved) as ScheduleState) : { prunedAt: now, scrubbedAt: 0, scrubAfter: null };
  // A time in the future was written by a clock that has since been set back.
  const isDue = (last: number, interval: number) => Math.abs(now - last) >= interval;
  try {
    // More damage there might be too much for their parity.
    for (const pack of await packsToMend(store.catalog, vault)) await mendMarkedPack(job, pack);
    if (pruneInterval !== null && isDue(state.prunedAt, pruneInterval)) {
      await thinAndPrune(job).catch((error: unknown) => {
        if (!job.signal.aborted) state.prunedAt = now - Math.max(0, pruneInterval - RETRY_AFTER);
        throw error;
      });
      state.prunedAt = now;
    }
    if (scrubInterval === null || !saved) return;
    if (state.scrubAfter === null && isDue(state.scrubbedAt, scrubInterval)) {
      [state.scrubbedAt, state.scrubAfter] = [now, 0];
    }
    await scrubSome(job, state);
  } finally {
    const text = JSON.stringify(state);
    if (text !== saved) await store.catalog.transaction((trx) => writeSetting(trx, name, text));
  }
}

async function thinAndPrune(job: Job): Promise<void> {
  const { store, vault } = job;
  let forgotten = 0;
  for (const { name: source } of await sourceHeads(store.catalog, vault)) {
    const { rules } = await readRetention(store, vault, source);
    forgotten += (await forget(job, { source, select: rules }, { unattended: true })).forgotten.length;
  }
  const { stranded: _, ...freed } = await prune(job, { grace: GRACE, maxUnused: MAX_UNUSED });
  store.log.info({ vault: vault.name, forgotten, ...freed }, 'thinned and pruned');
}

async function scrubSome(job: Job, state: ScheduleState): Promise<void> {
  if (state.scrubAfter === null) return;
  const packs = await listPacks(job.catalog, job.vault, state.scrubAfter);
  let [bytes, damaged] = [0, false];
  for (const pack of packs.slice(0, SCRUB_PACKS_A_TICK)) {
    job.step();
    if (await mendPack(job, pack)) damaged = true;
    state.scrubAfter = pack.id;
    bytes += pack.size;
    if (bytes >= SCRUB_BYTES_A_TICK) break;
  }
  if (damaged) await restoreManifests(job);
  if (state.scrubAfter >= (packs.at(-1)?.id ?? 0)) state.scrubAfter = null;
}
