import { dirname, join } from 'node:path';
import { HoldfastError, systemCode } from '../../core/base/errors';
import { closeAll, type Closer } from '../base/closers';
import { Catalog } from '../catalog/catalog';
import type { Engine } from '../catalog/dialect';
import { openSqlite } from '../catalog/engines/sqlite';
import { migrate } from '../catalog/migrations/migrate';
import { BlockCache } from '../storage/block-cache';
import type { FileSystem } from '../storage/file-system';
import { FolderStorage } from '../storage/folder-storage';
import { isS3, parseS3Address, type S3Address } from '../storage/s3-address';
import type { S3Settings } from '../storage/s3-client';
import type { S3Storage } from '../storage/s3-storage';
import type { Storage } from '../storage/storage';
import { readStoreId } from '../storage/store-marker';
import { folderForS3, openLocalFolder } from './local-folder';
import { OwnedStorage, OWNER_NAME } from './owned-storage';
import { catalogElsewhere, isUnwritable, ReadOnlyFolder, type ReadOnlyCause } from './read-only-folder';

export interface BackendOptions {
  /** A folder, or `s3://BUCKET/PREFIX`. */
  store: string;
  /** A file, or `postgres://…`. By default a file in the local folder. */
  database?: string;
  /** Holds the local folder of a store in S3. */
  home?: string;
  /** How many bytes of a store in S3 to keep in the local folder. None by default. */
  cacheSize?: number;
  s3?: S3Settings;
  /** Wraps the storage. */
  storage?: (storage: Storage) => Storage | Promise<Storage>;
  fileSystem?: FileSystem;
}

export interface Backends {
  storage: Storage;
  catalog: Catalog;
  /** The local folder: the store itself, unless that is in S3. */
  folder: FolderStorage;
  cache?: BlockCache;
  /** The same as `storage` where the folder's lock is not enough to keep other catalogs away. */
  owned?: OwnedStorage;
  /** Why storage takes no writes, if it does not. */
  readOnly?: ReadOnlyCause;
  /** Makes this the storage's catalog. A service that still runs on another one can then change nothing. */
  takeOver(): Promise<void>;
  close(): Promise<void>;
}

/** What a service allows so that it can still be read from. A repair allows neither, since its catalog must last. */
export interface Fallbacks {
  /** Work on a copy of a catalog that cannot be written. */
  copyCatalog?: boolean;
  /** Take the folder for read-only, since a start has failed on its full disk. */
  diskFull?: boolean;
}

export function isPostgres(database: string | undefined): boolean {
  return /^postgres(ql)?:\/\//i.test(database ?? '');
}

/** Opens storage and a migrated catalog. `pairStore` checks that they belong together. */
export async function openBackends(options: BackendOptions, fallbacks: Fallbacks = {}): Promise<Backends> {
  checkOptions(options);
  const closers: Closer[] = [];
  try {
    return await open(options, fallbacks, closers);
  } catch (error) {
    await closeAll(closers).catch(() => {});
    throw error;
  }
}

async function open(
  options: BackendOptions,
  { copyCatalog, diskFull }: Fallbacks,
  closers: Closer[],
): Promise<Backends> {
  const { store, database, cacheSize, fileSystem: files } = options;
  const address = isS3(store) ? parseS3Address(store) : null;
  const path = address ? folderForS3(address, options.home) : store;
  const s3 = address && (await openS3(address, options.s3));
  closers.push(() => s3?.close());
  // A store of a newer format is refused here, before anything in it is touched.
  const isStore = (await readStoreId(s3 ?? new FolderStorage(path, files))) !== null;
  let readOnly: ReadOnlyCause | undefined;
  if (isStore && !s3) readOnly = diskFull ? 'full' : (await isUnwritable(path)) ? 'read-only' : undefined;

  const shared = isPostgres(database);
  const frozen = readOnly && (await ReadOnlyFolder.open(path, readOnly, files, closers));
  const folder = frozen ?? (await openLocalFolder(path, { shared, files }, closers));
  let place = database ?? join(folder.location, 'catalog.sqlite');
  if (frozen && !shared && (diskFull || (await isUnwritable(dirname(place))))) {
    if (!copyCatalog) throw catalogElsewhere(folder.location, 'read-only');
    place = await frozen.copyCatalog(place);
  }
  const engine = await openEngine(place);
  closers.push(() => engine.close());
  const catalog = new Catalog(engine);
  await catalog.exclusive('start', () => migrate(engine));

  const plain = (await options.storage?.(s3 ?? folder)) ?? s3 ?? folder;
  const guarded = s3 || shared || (await folder.get(OWNER_NAME, 0, 1));
  const owned = guarded ? new OwnedStorage(plain, catalog) : undefined;
  closers.push(() => owned?.close());
  return {
    storage: owned ?? plain,
    catalog,
    folder,
    cache: cacheSize
      ? await BlockCache.open(plain, join(dirname(folder.scratchFolder), 'cache'), cacheSize)
      : undefined,
    owned,
    readOnly,
    takeOver: async () => owned?.claim({ force: true }),
    close: () => closeAll(closers),
  };
}

export async function openS3(address: S3Address, settings?: S3Settings): Promise<S3Storage> {
  return (await import('../storage/s3-storage').catch(notShipped('S3'))).S3Storage.open(address, settings);
}

async function openEngine(database: string): Promise<Engine> {
  if (!isPostgres(database)) return openSqlite(database);
  return (await import('../catalog/engines/postgres').catch(notShipped('PostgreSQL'))).openPostgres(database);
}

function checkOptions({ store, database = '', cacheSize }: BackendOptions): void {
  // The value is not shown: it may hold a password.
  const isAddress = (text: string) => /^\s*[\w+:]{2,}:\/|\b(host|password|dbname)=/.test(text);
  if (isAddress(store) && !isS3(store)) {
    throw new HoldfastError('usage', 'The store must be a folder or s3://BUCKET/PREFIX. Check --store.');
  }
  if (isAddress(database) && !isPostgres(database)) {
    throw new HoldfastError('usage', 'The database must be a file or postgres://USER@HOST/NAME. Check --database.');
  }
  if (cacheSize && !isS3(store)) throw new HoldfastError('usage', '--cache-size is only for a store in S3.');
}

function notShipped(what: string): (error: unknown) => never {
  return (error) => {
    if (systemCode(error) !== 'MODULE_NOT_FOUND') throw error;
    throw new HoldfastError(
      'store_unusable',
      `This Holdfast came with the editor extension, which leaves out the ${what} library. ` +
        'Run the holdfast command from the npm package or from a checkout.',
    );
  };
}
