import { FRAME_TARGET } from '../../../core/base/limits';
import { objectSpans, type FrameSlice } from '../../../core/format/frame';
import type { ReadBlock } from '../../../core/protocol/read-reply';
import type { ObjectId } from '../../../native/helper';
import { markDamaged } from '../../catalog/objects/damage';
import { locateObjects, type Locations } from '../../catalog/objects/locations';
import { manifestBodies } from '../../catalog/objects/manifests';
import type { Vault } from '../../catalog/vaults';
import type { Store } from '../../store/store';
import { RangeReader } from './range-reader';
import { leaseReadMemory, planRanges, readAhead } from './read-plan';

/** `loose` marks objects that were put together for this read, and so are not compressed yet. */
export type FoundBlock = ReadBlock & { loose?: true };

/** An id that is not found is asked for once more. One whose pack has gone is followed from pack to pack this often. */
const LOOKUPS = { least: 2, most: 32 };

/**
 * Answers each distinct id once, in any order, and does not check the ids. An object is unavailable if it is unknown,
 * or its pack is gone or short. If storage cannot answer, this throws. With `lend`, a block's bytes are valid only until
 * the next is asked for, which spares the collector a buffer for every range.
 */
export async function* readObjects(
  store: Store,
  vault: Vault,
  ids: readonly ObjectId[],
  { lend = false } = {},
): AsyncGenerator<FoundBlock> {
  let wanted = [...new Set(ids)];
  const notInCatalog = new Set<ObjectId>();
  const reader = new RangeReader(store, vault);
  const failedPacks = new Map<string, ObjectId[]>();
  // Collection may move an object between the lookup and the get, so what was not found is looked up again.
  for (let lookup = 1; lookup <= LOOKUPS.most && wanted.length > 0; lookup++) {
    const { inCatalog, frames, unknown } = await locateObjects(store.catalog, vault, wanted, notInCatalog);
    const lost = [unknown];
    for (const { pack, spans } of frames) if (failedPacks.has(pack)) lost.push(spans.map(({ id }) => id));
    const untried = frames.filter(({ pack }) => !failedPacks.has(pack));
    yield* readFromCatalog(store, vault, inCatalog, notInCatalog);
    lost.push(inCatalog.flatMap(({ id }) => (notInCatalog.has(id) ? id : [])));
    const ranges = readAhead(planRanges(untried), async (range) => {
      const lease = lend && range.end - range.start >= FRAME_TARGET ? leaseReadMemory(store.helper) : undefined;
      return { lease, bytes: await reader.read(range, lease?.buffer) };
    });
    for await (const [range, { lease, bytes }] of ranges) {
      for (const { start, storedSize, compressed, plainSize, spans } of range.frames) {
        const stored = bytes?.subarray(start - range.start, start - range.start + storedSize);
        if (stored?.length === storedSize) yield { stored, compressed, plainSize, spans };
        else {
          if (!failedPacks.has(range.pack)) failedPacks.set(range.pack, []);
          for (const { id } of spans) failedPacks.get(range.pack)!.push(id);
          lost.push(spans.map(({ id }) => id));
        }
      }
      // Not after a failure, when a socket may still be sending from it.
      lease?.release();
    }
    wanted = lost.flat();
    if (lookup >= LOOKUPS.least && untried.length + inCatalog.length === 0) break;
  }
  if (wanted.length === 0) return;
  if (failedPacks.size > 0) await markLost(store, vault, failedPacks);
  yield { unavailable: wanted };
}

/** The reader gets its answer even if the catalog cannot be written. */
async function markLost(store: Store, vault: Vault, lost: ReadonlyMap<string, ObjectId[]>): Promise<void> {
  store.log.warn({ packs: [...lost.keys()].slice(0, 10) }, 'packs are gone or cut short');
  await store.catalog
    .write(vault, async (trx) => {
      for (const [pack, ids] of lost) await markDamaged(trx, ids, pack);
    })
    .catch((err: unknown) => store.log.warn({ err }, 'damage not marked'));
}

/** Objects back to back, as a frame that is not compressed. */
export function looseSlice(objects: ReadonlyMap<ObjectId, Buffer>): FrameSlice {
  const stored = Buffer.concat([...objects.values()]);
  const spans = objectSpans([...objects].map(([id, { length }]) => ({ id, size: length })));
  return { stored, compressed: false, plainSize: stored.length, spans };
}

async function* readFromCatalog(
  store: Store,
  vault: Vault,
  manifests: Locations['inCatalog'],
  notFound: Set<ObjectId>,
): AsyncGenerator<FoundBlock> {
  for (let at = 0; at < manifests.length;) {
    const batch: ObjectId[] = [];
    let bytes = 0;
    do {
      batch.push(manifests[at]!.id);
      bytes += manifests[at++]!.size;
    } while (at < manifests.length && bytes + manifests[at]!.size <= FRAME_TARGET);
    const bodies = await manifestBodies(store.catalog, vault, batch);
    for (const id of batch) if (!bodies.has(id)) notFound.add(id);
    if (bodies.size > 0) yield { ...looseSlice(bodies), loose: true };
  }
}
