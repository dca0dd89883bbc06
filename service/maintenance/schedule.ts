import { messageOf } from '../../core/base/errors';
import { MiB } from '../../core/base/limits';
import { DAY, MINUTE, SECOND } from '../../core/base/units';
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
import { upkeepIntervals, upkeepSetting, type TaskName, type UpkeepState } from './upkeep-state';
import { mendMarkedPack, mendPack, restoreManifests } from './verify/mend';

const TICK = MINUTE;
const RETRY_AFTER = 15 * MINUTE;
/** A backup that has run for less than this keeps all that it has uploaded. */
const GRACE = 7 * DAY;
const MAX_UNUSED = 0.2;
/** With a tick a minute, about 180 GiB a day. */
const SCRUB_BYTES_A_TICK = 128 * MiB;
const SCRUB_PACKS_A_TICK = 1000;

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
  const { prune: pruneInterval, scrub: scrubInterval } = upkeepIntervals(store.options);
  const [name, now] = [upkeepSetting(vault), store.now()];
  const saved = await readSetting(store.catalog, name);
  const state: UpkeepState = saved
    ? (JSON.parse(saved) as UpkeepState)
    : { prunedAt: now, scrubbedAt: 0, scrubAfter: null };
  // A time in the future was written by a clock that has since been set back.
  const isDue = (last: number, interval: number) => Math.abs(now - last) >= interval;
  try {
    await noteFailure(job, state, 'mend', mendMarkedPacks(job));
    if (pruneInterval !== null && isDue(state.prunedAt, pruneInterval)) {
      await noteFailure(job, state, 'prune', thinAndPrune(job)).catch((error: unknown) => {
        if (!job.signal.aborted) state.prunedAt = now - Math.max(0, pruneInterval - RETRY_AFTER);
        throw error;
      });
      state.prunedAt = now;
      state.endedAt = { ...state.endedAt, prune: store.now() };
    }
    if (scrubInterval === null || !saved) return;
    if (state.scrubAfter === null && isDue(state.scrubbedAt, scrubInterval)) {
      [state.scrubbedAt, state.scrubAfter] = [now, 0];
    }
    if (state.scrubAfter === null) return;
    await noteFailure(job, state, 'scrub', scrubSome(job, state));
    if (state.scrubAfter === null) state.endedAt = { ...state.endedAt, scrub: store.now() };
  } finally {
    const text = JSON.stringify(state);
    if (text !== saved) await store.catalog.transaction((trx) => writeSetting(trx, name, text));
  }
}

/** A failure stays in the state, where alerts find it, until the task works again. Being stopped is no failure. */
async function noteFailure(job: Job, state: UpkeepState, task: TaskName | 'mend', work: Promise<void>): Promise<void> {
  try {
    await work;
    delete state.errors?.[task];
  } catch (error) {
    if (!job.signal.aborted) state.errors = { ...state.errors, [task]: messageOf(error) };
    throw error;
  }
}

/** More damage there might be too much for their parity. */
async function mendMarkedPacks(job: Job): Promise<void> {
  for (const pack of await packsToMend(job.catalog, job.vault)) await mendMarkedPack(job, pack);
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

async function scrubSome(job: Job, state: UpkeepState): Promise<void> {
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
