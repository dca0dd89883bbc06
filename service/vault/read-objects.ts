import { objectSpans, type FrameSlice } from '../../core/frame';
import { FRAME_TARGET } from '../../core/limits';
import type { ReadBlock } from '../../core/read-reply';
import type { ObjectId } from '../../native/helper';
import { locateObjects, type Locations } from '../catalog/locations';
import { manifestBodies } from '../catalog/manifests';
import type { Vault } from '../catalog/vaults';
import type { Store } from '../store';
import { planRanges, readAhead } from './read-plan';

/** `loose` marks objects that were put together for this read, and so are not compressed yet. */
export type FoundBlock = ReadBlock & { loose?: true };

const LOOKUPS = 3;

/**
 * Answers each distinct id once, in any order, and does not check the bytes. An object is unavailable if it is unknown,
 * or its pack is gone or short. If storage cannot answer, this throws.
 */
export async function* readObjects(store: Store, vault: Vault, ids: readonly ObjectId[]): AsyncGenerator<FoundBlock> {
  let wanted = [...new Set(ids)];
  const failedPacks = new Set<string>();
  // Collection may move an object between the lookup and the get, so what was not found is looked up again.
  for (let lookup = 0; lookup < LOOKUPS && wanted.length > 0; lookup++) {
    const { inCatalog, frames, unknown } = await locateObjects(store.catalog, vault, wanted);
    const lost = [unknown];
    for (const { pack, spans } of frames) if (failedPacks.has(pack)) lost.push(spans.map(({ id }) => id));
    const untried = frames.filter(({ pack }) => !failedPacks.has(pack));
    yield* readFromCatalog(store, vault, inCatalog, lost);
    const ranges = readAhead(planRanges(untried), ({ pack, start, end }) =>
      store.storage.get(pack, start, end - start),
    );
    for await (const [range, bytes] of ranges) {
      for (const { start, storedSize, compressed, plainSize, spans } of range.frames) {
        const stored = bytes?.subarray(start - range.start, start - range.start + storedSize);
        if (stored?.length === storedSize) yield { stored, compressed, plainSize, spans };
        else {
          failedPacks.add(range.pack);
          lost.push(spans.map(({ id }) => id));
        }
      }
    }
    wanted = lost.flat();
  }
  if (wanted.length === 0) return;
  if (failedPacks.size > 0) store.log.warn({ packs: [...failedPacks].slice(0, 10) }, 'packs are gone or cut short');
  yield { unavailable: wanted };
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
  lost: ObjectId[][],
): AsyncGenerator<FoundBlock> {
  for (let at = 0; at < manifests.length;) {
    const batch: ObjectId[] = [];
    let bytes = 0;
    do {
      batch.push(manifests[at]!.id);
      bytes += manifests[at++]!.size;
    } while (at < manifests.length && bytes + manifests[at]!.size <= FRAME_TARGET);
    const bodies = await manifestBodies(store.catalog, vault, batch);
    lost.push(batch.filter((id) => !bodies.has(id)));
    if (bodies.size > 0) yield { ...looseSlice(bodies), loose: true };
  }
}
