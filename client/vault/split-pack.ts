import { frameOf, objectSpans, openSlice, plainSize, type Frame } from '../../core/format/frame';
import type { ObjectCodec } from '../../core/format/objects';
import { decodePack, encodePack, packedSize } from '../../core/format/pack';

/** The same objects as packs of about `most` bytes at most, or of one object. Null if the pack is one object already. */
export async function splitPack(codec: ObjectCodec, pack: readonly Buffer[], most: number): Promise<Buffer[][] | null> {
  const whole = Buffer.concat(pack);
  // Less than asked for, since a pack has a table too, and less than all, so that every call gets further.
  const room = 0.9 * Math.min(most, whole.length / 2);
  const groups: Frame[][] = [];
  let size = Infinity;
  for (const large of decodePack(codec.helper, whole).frames) {
    for (const frame of await splitFrame(codec, large, room)) {
      if ((size += packedSize(frame)) > room) {
        groups.push([]);
        size = packedSize(frame);
      }
      groups.at(-1)!.push(frame);
    }
  }
  return groups.length > 1 ? groups.map((frames) => encodePack(codec.helper, frames)) : null;
}

async function splitFrame(codec: ObjectCodec, frame: Frame, room: number): Promise<Frame[]> {
  const { kind, objects, stored, compressed } = frame;
  if (packedSize(frame) <= room || objects.length === 1) return [frame];
  const slice = { stored: Buffer.from(stored), compressed, plainSize: plainSize(frame), spans: objectSpans(objects) };
  const opened = (await openSlice(codec, kind, slice)).map((bytes, at) => {
    if (bytes instanceof Error) throw bytes;
    return { id: objects[at]!.id, refs: objects[at]!.refs, bytes };
  });
  const half = Math.ceil(opened.length / 2);
  const halves = [await frameOf(codec, opened.slice(0, half)), await frameOf(codec, opened.slice(half))];
  return [...(await splitFrame(codec, halves[0]!, room)), ...(await splitFrame(codec, halves[1]!, room))];
}
