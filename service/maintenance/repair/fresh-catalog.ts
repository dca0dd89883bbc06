import { rename } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { HoldfastError, systemCode } from '../../../core/base/errors';
import { isSoundSqlite } from '../../catalog/engines/sqlite-upkeep';
import { readSetting } from '../../catalog/settings';
import { nodeFileSystem } from '../../storage/file-system';
import { FolderStorage } from '../../storage/folder-storage';
import { PACKS_PREFIX } from '../../storage/pack-name';
import { isS3, parseS3Address } from '../../storage/s3-address';
import type { Storage } from '../../storage/storage';
import { readStoreId } from '../../storage/store-marker';
import { isPostgres, openBackends, type BackendOptions, type Backends } from '../../store/backends';
import { folderForS3 } from '../../store/local-folder';
import { lockFolder } from '../../store/store-lock';

/**
 * Opens the store with a catalog that is empty, or that an interrupted repair has begun: neither has a `store_id`, so no
 * service starts on it. A catalog file that is in the way is renamed, and a PostgreSQL one is refused. None is deleted.
 */
export async function openFreshCatalog(
  options: BackendOptions,
): Promise<{ backends: Backends; setAside: string | null }> {
  const { store, database, home } = options;
  // First of all, since opening would make the folder. On a disk that is not mounted, the catalog is the good half.
  if (!isS3(store)) await requireStore(new FolderStorage(store));
  const backends = await openIfFresh(options);
  if (backends) return { backends, setAside: null };
  if (isPostgres(database)) {
    throw new HoldfastError(
      'refused',
      'That database holds a catalog already, and repair overwrites none. Stop every node, and give --database an empty one.',
    );
  }
  const folder = isS3(store) ? folderForS3(parseS3Address(store), home) : store;
  const lock = await lockFolder(resolve(folder));
  const setAside = await moveAside(resolve(database ?? join(folder, 'catalog.sqlite'))).finally(() => lock.close());
  return { backends: await openBackends(options), setAside };
}

async function openIfFresh(options: BackendOptions): Promise<Backends | null> {
  let backends: Backends | undefined;
  try {
    backends = await openBackends(options);
    const { storage, catalog } = backends;
    const [inStorage, inCatalog] = [await requireStore(storage), await readSetting(catalog, 'store_id')];
    if (inStorage && inCatalog && inStorage !== inCatalog) {
      throw new HoldfastError(
        'refused',
        `The catalog belongs to another store than ${storage.location}. Check --store and --database.`,
      );
    }
    if (inCatalog === null && (isPostgres(options.database) || (await isSoundSqlite(catalog)))) return backends;
  } catch (error) {
    if (!isCorruption(error)) {
      await backends?.close();
      throw error;
    }
  }
  await backends?.close();
  return null;
}

function isCorruption(error: unknown): boolean {
  return /^SQLITE_(CORRUPT|NOTADB|ERROR)$/.test(systemCode((error as Error).cause ?? error) ?? '');
}

/** The store's id, or null if only its packs are left. */
async function requireStore(storage: Storage): Promise<string | null> {
  const id = await readStoreId(storage);
  if (id) return id;
  for await (const _ of storage.list(PACKS_PREFIX)) return null;
  throw new HoldfastError(
    'not_found',
    `There is no store in ${storage.location}, so nothing was changed. Check --store, and that its disk is mounted.`,
  );
}

/** The main file goes first: left without its log, it would pass for a catalog, and be an old one. */
async function moveAside(file: string): Promise<string> {
  const aside = `${file}.before-repair-${new Date().toISOString().replace(/[-:.]/g, '')}`;
  for (const suffix of ['', '-wal', '-shm']) {
    await rename(file + suffix, aside + suffix).catch((error: unknown) => {
      if (systemCode(error) !== 'ENOENT') throw error;
    });
  }
  await nodeFileSystem.syncFolder(dirname(file));
  return aside;
}
