import type { Logger } from 'pino';
import { HoldfastError } from '../../core/base/errors';
import type { StoredSnapshot } from '../../core/protocol/snapshots';
import type { Helper } from '../../native/helper';
import type { Catalog } from '../catalog/catalog';
import { readSetting, writeSetting } from '../catalog/settings';
import { DEFAULT_VAULT, ensureVault, type Vault } from '../catalog/vaults';
import { PACKS_PREFIX } from '../storage/pack-name';
import type { Storage } from '../storage/storage';
import { createStoreId, MARKER_NAME, readStoreId } from '../storage/store-marker';
import type { StoreOptions } from './options';
import type { ReadOnlyCause } from './read-only-folder';

/** What every operation on a vault works with. */
export interface Store {
  readonly id: string;
  readonly storage: Storage;
  /** Takes the place of `storage` for reads that serve clients. What checks or moves packs must not use it. */
  readonly cache?: Pick<Storage, 'get'>;
  /** Why storage takes no writes, if it does not. The catalog may then be a copy, whose changes do not last. */
  readonly readOnly?: ReadOnlyCause;
  readonly catalog: Catalog;
  readonly helper: Helper;
  readonly log: Logger;
  /** The service's clock, in milliseconds. */
  now(): number;
  readonly options: Readonly<StoreOptions>;
  readonly commitHooks: CommitHook[];
}

export interface CommitHook {
  /** The tree is whole, and nothing of the snapshot is stored yet. A rejection refuses it. A race may repeat the call. */
  before?(vault: Vault, snapshot: StoredSnapshot): Promise<void>;
  /** It was refused after `before`, and nothing of it is stored. */
  refused?(vault: Vault, snapshot: StoredSnapshot): Promise<void>;
  /** The snapshot is durable. Must not throw. */
  after?(vault: Vault, snapshot: StoredSnapshot): void;
}

/** Returns the store's id, once sure that catalog and storage belong together. Sets up those that are new. */
export async function pairStore(storage: Storage, catalog: Catalog): Promise<string> {
  const [inStorage, inCatalog] = [await readStoreId(storage), await readSetting(catalog, 'store_id')];
  if (inCatalog !== null) {
    if (inCatalog === inStorage) return inCatalog;
    throw new HoldfastError(
      'store_unusable',
      inStorage
        ? `The catalog belongs to another store than ${storage.location}. Check --store and --database.`
        : `There is a catalog, but ${storage.location} has no ${MARKER_NAME}. Check that its disk is mounted, and --store.`,
    );
  }
  for await (const { name } of storage.list(PACKS_PREFIX)) {
    throw new HoldfastError(
      'store_unusable',
      `${storage.location} holds packs, such as ${name}, but the catalog is empty. ` +
        'Check --database, or rebuild the catalog with "holdfast repair".',
    );
  }
  const id = inStorage ?? (await createStoreId(storage));
  await catalog.transaction(async (trx) => {
    await ensureVault(trx, DEFAULT_VAULT);
    await writeSetting(trx, 'store_id', id);
  });
  return id;
}
