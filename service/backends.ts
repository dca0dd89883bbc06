import { join } from 'node:path';
import { Catalog } from './catalog/catalog';
import { migrate } from './catalog/migrate';
import { openSqlite } from './catalog/sqlite';
import type { FileSystem } from './storage/file-system';
import { FolderStorage } from './storage/folder-storage';
import type { Storage } from './storage/storage';
import { readStoreId } from './storage/store-marker';
import { lockFolder } from './store-lock';

export interface BackendOptions {
  /** A folder, or `s3://BUCKET/PREFIX`. */
  store: string;
  /** A file, or `postgres://…`. By default a file in the local folder. */
  database?: string;
  /** Holds the local folder of a store in S3. */
  home?: string;
  /** Wraps the storage. */
  storage?: (storage: Storage) => Storage | Promise<Storage>;
  fileSystem?: FileSystem;
}

export interface Backends {
  storage: Storage;
  catalog: Catalog;
  /** The local folder, locked for this process: the store itself, unless that is in S3. */
  folder: FolderStorage;
  close(): Promise<void>;
}

/** Opens storage and a migrated catalog. `pairStore` checks that they belong together. */
export async function openBackends(options: BackendOptions): Promise<Backends> {
  const folder = new FolderStorage(options.store, options.fileSystem);
  const storage = (await options.storage?.(folder)) ?? folder;
  await readStoreId(storage);
  const lock = await lockFolder(folder.location);
  let engine;
  try {
    await folder.prepare();
    engine = await openSqlite(options.database ?? join(folder.location, 'catalog.sqlite'));
    await migrate(engine);
    const catalog = new Catalog(engine);
    return { storage, catalog, folder, close: () => catalog.close().finally(() => lock.close()) };
  } catch (error) {
    await engine?.close();
    await lock.close();
    throw error;
  }
}
