import { stat } from 'node:fs/promises';
import { setTimeout } from 'node:timers/promises';
import { MiB } from '../../core/base/limits';
import { isSoundFile, isSqlite } from '../catalog/engines/sqlite-upkeep';
import type { Store } from '../store/store';

/** A larger file would keep a thread, and the catalog's log, busy for too long. */
const LARGEST_CHECKED = 256 * MiB;
/** After a check, the next waits this many times as long as that one took. */
const REST = 100;
const QUICK = 500;

/** Looks for damage in a catalog that is a file. Its answer is that of the last check, unless a new one is quick. */
export function catalogCheck(store: Store): () => Promise<boolean> {
  const { catalog, log } = store;
  let [sound, nextAt] = [true, 0];
  const check = async () => {
    const began = performance.now();
    nextAt = Infinity;
    try {
      if ((await stat(catalog.location)).size <= LARGEST_CHECKED) sound = await isSoundFile(catalog.location);
    } catch (err) {
      log.debug({ err }, 'catalog not checked');
    }
    nextAt = performance.now() + REST * (performance.now() - began);
  };
  return async () => {
    if (sound && isSqlite(catalog) && performance.now() >= nextAt) {
      await Promise.race([check(), setTimeout(QUICK, null, { ref: false })]);
    }
    return sound;
  };
}
