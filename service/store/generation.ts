/**
 * A catalog file that was put back from an old copy would take newer packs for orphans. A count that is kept both in it
 * and beside the packs reveals such a copy. S3 and PostgreSQL have the owner's token for this.
 */
import { readFile, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { HoldfastError } from '../../core/base/errors';
import { isSqlite } from '../catalog/engines/sqlite-upkeep';
import { readSetting, writeSetting } from '../catalog/settings';
import { folderOf } from './reserve';
import type { Store } from './store';

const NAME = 'generation';

function fileOf(store: Store): string | null {
  const folder = folderOf(store);
  return folder && isSqlite(store.catalog) ? join(folder, NAME) : null;
}

/** Refuses an old catalog. Returns what moves the count on, if there have been commits since it last did. */
export async function watchGeneration(store: Store): Promise<() => Promise<void>> {
  const file = fileOf(store);
  if (!file) return async () => {};
  let generation = Number(await readSetting(store.catalog, NAME));
  if (Number(await readFile(file, 'utf8').catch(() => '')) > generation) {
    throw new HoldfastError(
      'store_unusable',
      `The catalog is an old copy: ${store.storage.location} has snapshots that it lacks. Rebuild it with "holdfast repair".`,
    );
  }
  let committed = false;
  store.commitHooks.push({ after: () => (committed = true) });
  return async () => {
    if (!committed) return;
    committed = false;
    try {
      // The catalog first, so that a crash or a full disk can only leave the file behind, never ahead.
      await store.catalog.transaction((trx) => writeSetting(trx, NAME, String(++generation)));
      await writeFile(file, `${generation}\n`, { mode: 0o600 });
    } catch (err) {
      committed = true;
      store.log.warn({ err }, 'generation not written');
    }
  };
}

/** For a catalog that was just rebuilt, and starts to count anew. */
export async function resetGeneration(store: Store): Promise<void> {
  const folder = folderOf(store);
  if (folder) await rm(join(folder, NAME), { force: true });
}
