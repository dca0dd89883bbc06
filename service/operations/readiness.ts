import { setTimeout } from 'node:timers/promises';
import { SECOND } from '../../core/base/units';
import { readSetting } from '../catalog/settings';
import { MARKER_NAME } from '../storage/store-marker';
import { OwnedStorage } from '../store/owned-storage';
import type { Store } from '../store/store';

export type Readiness = Record<'catalog' | 'storage', boolean>;

const ANSWER_TIMEOUT = 3 * SECOND;
const KEPT_FOR = SECOND;

/** Asks the catalog and storage. Anyone may call this, so each has one question open at most, and one a second. */
export function readinessCheck(store: Store): () => Promise<Readiness> {
  const { storage } = store;
  const catalogAnswers = probe(
    store,
    'catalog',
    async () => (await readSetting(store.catalog, 'store_id')) === store.id,
  );
  const storageAnswers = probe(store, 'storage', () =>
    storage instanceof OwnedStorage ? storage.check() : storage.get(MARKER_NAME, 0, 1),
  );
  return async () => {
    const answers = await Promise.all([catalogAnswers(), storageAnswers()]);
    return { catalog: answers[0], storage: answers[1] };
  };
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
