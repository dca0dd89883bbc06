/** Makes what a save sends small: the journal has the versions before it, and so has the service. */
import { totalLength } from '../../core/base/binary';
import { DELTA_LIMITS, encodeDelta, type Base } from '../../core/format/delta';
import { objectSpans, openSlice, plainSize, type Frame } from '../../core/format/frame';
import type { ObjectCodec } from '../../core/format/objects';
import { decodePack, encodePack } from '../../core/format/pack';
import { encodeIds } from '../../core/protocol/wire';
import type { ObjectId } from '../../native/helper';
import type { Journal } from './journal';
import { byFrame, type IndexedObject } from './journal-objects';

/** Of the pack's objects, and of their bases. The rest of the service's limits is room for tables and references. */
const MOST_BYTES = DELTA_LIMITS.baseBytes / 2;

/** The pack as a delta against the tree of `before`, or null where that would be no smaller. */
export async function deltaOf(journal: Journal, pack: readonly Buffer[], before: ObjectId): Promise<Buffer[] | null> {
  const { codec } = journal.keys;
  if (pack.length === 0 || totalLength(pack) > MOST_BYTES) return null;
  const { frames } = decodePack(codec.helper, Buffer.concat(pack));
  if (frames.reduce((sum, frame) => sum + plainSize(frame), 0) > MOST_BYTES) return null;

  const bases = await readBases(journal, await replacedObjects(journal, before, frames));
  if (bases.length === 0) return null;
  const raw = codec.cipher ? frames : await Promise.all(frames.map((frame) => expanded(codec, frame)));
  const delta = await encodeDelta(codec.helper, Buffer.concat(encodePack(codec.helper, raw)), bases);
  return totalLength(delta) < totalLength(pack) ? delta : null;
}

/** What the earlier tree reaches and the new manifests no longer do, from the top down as far as a delta has room. */
async function replacedObjects(journal: Journal, before: ObjectId, frames: readonly Frame[]): Promise<IndexedObject[]> {
  const seen = new Set(frames.flatMap(({ objects }) => objects.flatMap(({ refs = [] }) => refs)));
  const replaced: IndexedObject[] = [];
  let bytes = 0;
  for (let level = [before]; level.length > 0;) {
    const fresh = level.filter((id) => !seen.has(id) && seen.add(id)).slice(0, DELTA_LIMITS.bases - replaced.length);
    const found = (await journal.objects.find(fresh)).filter(({ sent, size }) => sent && (bytes += size) <= MOST_BYTES);
    replaced.push(...found);
    level = found.flatMap(({ refs = [] }) => refs);
  }
  return replaced;
}

async function readBases({ objects, keys }: Journal, replaced: readonly IndexedObject[]): Promise<Base[]> {
  const distinct = (refs?: readonly ObjectId[]) => (refs ? encodeIds([...new Set(refs)]) : null);
  if (keys.codec.cipher)
    return replaced.flatMap(({ id, refs }) => (refs ? { id, body: null, refs: distinct(refs) } : []));
  const bases: Base[] = [];
  for (const [frameId, wanted] of byFrame(replaced)) {
    const frame = await objects.frame(frameId);
    for (const { id, bytes, refs } of frame ? await objects.open(frame, wanted) : []) {
      bases.push({ id, body: Buffer.from(bytes), refs: distinct(refs) });
    }
  }
  return bases;
}

/** A frame that is damaged stays as it is, for the service to refuse. */
async function expanded(codec: ObjectCodec, frame: Frame): Promise<Frame> {
  if (!frame.compressed) return frame;
  const slice = { ...frame, plainSize: plainSize(frame), spans: objectSpans(frame.objects) };
  const objects = await openSlice(codec, frame.kind, slice);
  return objects.every((bytes) => Buffer.isBuffer(bytes))
    ? { ...frame, compressed: false, stored: Buffer.concat(objects) }
    : frame;
}
