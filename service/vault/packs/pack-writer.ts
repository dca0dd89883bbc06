import { ID_BYTES, totalLength } from '../../../core/base/binary';
import { HoldfastError } from '../../../core/base/errors';
import type { Frame } from '../../../core/format/frame';
import {
  encodePack,
  PACK_FOOTER_BYTES,
  PACK_HEADER_BYTES,
  type PackRecord,
  type PlacedFrame,
} from '../../../core/format/pack';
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

/** From the footer at the end of these bytes. */
export function tableChecksum(tail: Buffer): string {
  return tail.subarray(-PACK_FOOTER_BYTES).toString('hex', 4, 4 + ID_BYTES);
}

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
  const parts = encodePack(store.helper, frames, records);
  const placed: PlacedFrame[] = [];
  let offset = PACK_HEADER_BYTES;
  for (const { stored, ...frame } of frames) {
    placed.push({ ...frame, offset, storedSize: stored.length });
    offset += stored.length;
  }
  let written = false;
  try {
    await store.storage.put(name, parts);
    written = true;
    const checksum = tableChecksum(parts.at(-1)!);
    return await index({ name, size: totalLength(parts), createdAt, checksum, frames: placed, records, manifests });
  } catch (error) {
    if (!written || (error instanceof HoldfastError && error.code !== 'unavailable')) {
      await store.storage
        .remove(name)
        .catch((err: unknown) => store.log.warn({ err, name }, 'refused pack not removed'));
    }
    throw error;
  }
}
