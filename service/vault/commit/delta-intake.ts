import { HoldfastError, malformed } from '../../../core/base/errors';
import { decodeDelta, DELTA_LIMITS, expandDelta, type Base } from '../../../core/format/delta';
import { openSlice, type Frame } from '../../../core/format/frame';
import { plainCodec } from '../../../core/format/objects';
import type { ObjectId } from '../../../native/helper';
import { batches } from '../../base/batches';
import { manifestRows } from '../../catalog/objects/manifests';
import type { Vault } from '../../catalog/vaults';
import type { Store } from '../../store/store';
import { framesOfPack } from '../packs/pack-intake';
import { readObjects } from '../read/read-objects';

/** Enough for a save, and few enough to hold before their size is known. */
const MANIFESTS_AT_ONCE = 8;

/** Not yet checked. A delta takes far more memory than its own size: `hold` is told of that, and may throw to refuse it. */
export async function framesOfDelta(
  store: Store,
  vault: Vault,
  bytes: Buffer,
  hold: (bytes: number) => void,
): Promise<Frame[]> {
  const delta = decodeDelta(bytes);
  hold(delta.packSize);
  const found = await Promise.all([
    readManifests(store, vault, delta.manifests),
    readChunks(store, vault, delta.chunks),
  ]);
  const byId = new Map<ObjectId, Base>(found.flat().map((base) => [base.id, base]));
  const bases = [...delta.manifests, ...delta.chunks].map((id) => byId.get(id) ?? baseMissing(id));
  requireWithinLimit(bytesOf(bases));
  // They are copied once more, into the dictionary.
  hold(2 * bytesOf(bases));

  // A plain vault's frames come raw, or they would have nothing in common with their bases.
  const frames = framesOfPack(store, await expandDelta(store.helper, delta, bases));
  return Promise.all(
    frames.map(async (frame) => {
      const smaller = frame.hash || frame.compressed ? null : await store.helper.compress(frame.stored);
      return smaller ? { ...frame, stored: smaller, compressed: true } : frame;
    }),
  );
}

async function readManifests({ catalog }: Store, vault: Vault, ids: readonly ObjectId[]): Promise<Base[]> {
  const bases: Base[] = [];
  for (const some of batches(ids, MANIFESTS_AT_ONCE)) {
    bases.push(...(await manifestRows(catalog, vault, some, { bodies: true })));
    requireWithinLimit(bytesOf(bases));
  }
  return bases;
}

function bytesOf(bases: readonly Base[]): number {
  return bases.reduce((sum, { body, refs }) => sum + (body?.length ?? 0) + (refs?.length ?? 0), 0);
}

async function readChunks(store: Store, vault: Vault, ids: readonly ObjectId[]): Promise<Base[]> {
  const bases: Base[] = [];
  let bytes = 0;
  for await (const block of readObjects(store, vault, ids)) {
    if ('unavailable' in block) continue;
    requireWithinLimit((bytes += block.spans.reduce((sum, { size }) => sum + size, 0)));
    for (const [at, body] of (await openSlice(plainCodec(store.helper), 'chunk', block)).entries()) {
      // A copy, since a view would keep its whole frame in memory.
      if (!(body instanceof Error)) bases.push({ id: block.spans[at]!.id, body: Buffer.from(body), refs: null });
    }
  }
  return bases;
}

function requireWithinLimit(bytes: number): void {
  if (bytes > DELTA_LIMITS.baseBytes)
    throw malformed('delta', `its bases have more than ${DELTA_LIMITS.baseBytes} bytes`);
}

function baseMissing(id: ObjectId): never {
  throw new HoldfastError(
    'base_missing',
    `The service cannot read object ${id.slice(0, 12)}, a base of the delta. Send the whole pack.`,
  );
}
