import { totalLength } from '../../../core/base/binary';
import { HoldfastError } from '../../../core/base/errors';
import type { Frame } from '../../../core/format/frame';
import type { PackRecord } from '../../../core/format/pack';
import { encodeStoredPack } from '../../../core/format/stored-pack';
import type { ObjectId } from '../../../native/helper';
import { PackSwept, type StoredPack } from '../../catalog/packs/index-pack';
import type { Vault } from '../../catalog/vaults';
import { newPackName } from '../../storage/pack-name';
import type { Store } from '../../store/store';

/** Frames that were checked, and the bytes of their manifests. */
export interface PackContent {
  frames: readonly Frame[];
  manifests: ReadonlyMap<ObjectId, Buffer>;
}

export const NO_CONTENT: PackContent = { frames: [], manifests: new Map() };

/**
 * Makes a new pack durable, and only then lets `index` enter it into the catalog. If that is refused, the file is
 * removed. If the outcome is unknown, as when the database goes away during its commit, the file has to stay.
 */
export async function withStoredPack<T>(...call: Parameters<typeof storeOnce<T>>): Promise<T> {
  // A prune lists storage once, so it does not sweep the second name too.
  return storeOnce(...call).catch((error: unknown) => {
    if (error instanceof PackSwept) return storeOnce(...call);
    throw error;
  });
}

async function storeOnce<T>(
  store: Store,
  vault: Vault,
  { frames, manifests }: PackContent,
  records: readonly PackRecord[],
  index: (pack: StoredPack) => Promise<T>,
): Promise<T> {
  const createdAt = store.now();
  const name = newPackName(vault.name, createdAt);
  const [{ parts, ...file }, frameChecksums] = await Promise.all([
    encodeStoredPack(store.helper, frames, records),
    store.helper.checksums(frames.map(({ stored }) => stored)),
  ]);
  let written = false;
  try {
    await store.storage.put(name, parts);
    written = true;
    return await index({ ...file, name, size: totalLength(parts), createdAt, frameChecksums, records, manifests });
  } catch (error) {
    if (!written || (error instanceof HoldfastError && error.code !== 'unavailable')) {
      await store.storage
        .remove(name)
        .catch((err: unknown) => store.log.warn({ err, name }, 'refused pack not removed'));
    }
    throw error;
  }
}
