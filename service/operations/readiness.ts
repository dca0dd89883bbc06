import { randomBytes } from 'node:crypto';
import { setTimeout } from 'node:timers/promises';
import type { ErrorRequestHandler } from 'express';
import { hasCode, systemCode } from '../../core/base/errors';
import { MiB } from '../../core/base/limits';
import { SECOND } from '../../core/base/units';
import { readSetting } from '../catalog/settings';
import { diskError } from '../storage/disk-error';
import { MARKER_NAME } from '../storage/store-marker';
import { OwnedStorage } from '../store/owned-storage';
import { perNode } from '../store/per-node';
import { readOnlyError } from '../store/read-only-folder';
import { freeBytes } from '../store/reserve';
import type { Store } from '../store/store';
import { catalogCheck } from './catalog-check';

export type Readiness = Record<'catalog' | 'storage', boolean>;

const ANSWER_TIMEOUT = 3 * SECOND;
const KEPT_FOR = SECOND;

/** With less room than this, not even a save is sure to fit. */
const LEAST_ROOM = MiB;
const PROBE_NAME = 'room-probe';

/** What requests have run into. A damaged catalog stays so until a repair, which needs a restart. */
const failuresOn = perNode(() => ({ full: false, damaged: false }));

/** Readiness asks little, so it also goes by the failures of requests. */
export function noteFailures(store: Store): ErrorRequestHandler {
  return (error: unknown, _req, _res, next) => {
    if (hasCode(error, 'storage_full')) failuresOn(store).full = true;
    const code = systemCode((error as Error | undefined)?.cause ?? error) ?? '';
    if (/^(SQLITE_CORRUPT|SQLITE_NOTADB|XX00[12])$/.test(code)) failuresOn(store).damaged = true;
    next(error);
  };
}

/** Asks the catalog and storage. Anyone may call this, so each has one question open at most, and one a second. */
export function readinessCheck(store: Store): () => Promise<Readiness> {
  const { storage } = store;
  const isSound = catalogCheck(store);
  const catalogAnswers = probe(store, 'catalog', async () => {
    if (failuresOn(store).damaged || !(await isSound())) throw new Error('It is damaged. Run "holdfast repair".');
    return (await readSetting(store.catalog, 'store_id')) === store.id;
  });
  const storageAnswers = probe(store, 'storage', async () => {
    const answer = await (storage instanceof OwnedStorage ? storage.check() : storage.get(MARKER_NAME, 0, 1));
    await requireWritable(store);
    return answer;
  });
  return async () => {
    const answers = await Promise.all([catalogAnswers(), storageAnswers()]);
    return { catalog: answers[0], storage: answers[1] };
  };
}

/** Only a folder tells its room. Of any storage that has refused a write, another write tells whether it still does. */
async function requireWritable(store: Store): Promise<void> {
  const { storage, readOnly } = store;
  if (readOnly) throw readOnlyError(storage.location, readOnly);
  if ((await freeBytes(store)) < LEAST_ROOM) throw diskError({ code: 'ENOSPC' }, storage.location);
  if (!failuresOn(store).full) return;
  await storage.put(PROBE_NAME, [randomBytes(LEAST_ROOM)]);
  await storage.remove(PROBE_NAME);
  failuresOn(store).full = false;
}

function probe({ log }: Store, part: string, ask: () => Promise<unknown>): () => Promise<boolean> {
  let answer: Promise<boolean> | undefined;
  let wasReady = true;
  const start = async () => {
    let err: unknown;
    const ready = !!(await ask().catch((error: unknown) => void (err = error)));
    if (ready !== wasReady) log.warn({ part, err }, ready ? 'ready again' : 'not ready');
    void setTimeout(KEPT_FOR, null, { ref: false }).then(() => (answer = undefined));
    return (wasReady = ready);
  };
  return () => (answer ??= Promise.race([start(), setTimeout(ANSWER_TIMEOUT, false, { ref: false })]));
}
