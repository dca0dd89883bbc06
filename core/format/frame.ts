import type { ObjectId } from '../../native/helper';
import { HoldfastError, messageOf } from '../base/errors';
import { idKey, type NewObject, type ObjectCodec, type ObjectKind } from './objects';

/** A row of a pack's table. Objects lie back to back in the plain frame, in this order. */
export interface FrameObject {
  id: ObjectId;
  size: number;
  /** Of a manifest only. */
  refs?: readonly ObjectId[];
}

export interface FrameInfo {
  kind: ObjectKind;
  compressed: boolean;
  /** In a sealed pack: the BLAKE3 of the stored bytes, which is all that the service can check. */
  hash?: ObjectId;
  objects: FrameObject[];
}

export interface Frame extends FrameInfo {
  stored: Buffer;
}

export interface ObjectSpan {
  id: ObjectId;
  offset: number;
  size: number;
}

/** A stored frame, and the objects that someone wants from it. */
export interface FrameSlice {
  stored: Buffer;
  compressed: boolean;
  plainSize: number;
  spans: ObjectSpan[];
}

export function plainSize(frame: FrameInfo): number {
  return frame.objects.reduce((sum, { size }) => sum + size, 0);
}

export function objectSpans(objects: readonly { id: ObjectId; size: number }[]): ObjectSpan[] {
  let offset = 0;
  return objects.map(({ id, size }) => {
    const span = { id, offset, size };
    offset += size;
    return span;
  });
}

/** Room for the nonce and tag of a sealed frame. */
export const SEAL_ROOM = 64;

/**
 * Compresses and, in a sealed vault, encrypts. Where neither happens, `stored` is `plain` itself. If `plain` is the start
 * of `room`, which has `SEAL_ROOM` to spare, a frame that does not compress is encrypted where it lies.
 */
export async function encodeFrame(
  codec: ObjectCodec,
  kind: ObjectKind,
  objects: FrameObject[],
  plain: Buffer,
  room?: Buffer,
): Promise<Frame> {
  const smaller = await codec.helper.compress(plain);
  const frame: Frame = { kind, compressed: smaller !== null, objects, stored: smaller ?? plain };
  if (!codec.cipher) return frame;
  const stored = await codec.cipher.seal(frame.stored, smaller ? undefined : room);
  return { ...frame, stored, hash: await hashStored(codec, stored) };
}

/** One frame of objects that are all of one kind and together within `FRAME_TARGET`. */
export function frameOf(codec: ObjectCodec, objects: readonly NewObject[]): Promise<Frame> {
  const rows = objects.map(({ id, bytes, refs }) => ({ id, size: bytes.length, refs }));
  return encodeFrame(codec, objects[0]?.refs ? 'manifest' : 'chunk', rows, Buffer.concat(objects.map((o) => o.bytes)));
}

/** Plain BLAKE3 of a whole buffer, off the JS thread. */
export async function hashStored({ helper }: Pick<ObjectCodec, 'helper'>, stored: Buffer): Promise<ObjectId> {
  const size = stored.length;
  const [hash] = await helper.openFrame({ stored, compressed: false, plainSize: size, spans: [{ offset: 0, size }] });
  return hash!;
}

/**
 * The bytes of each span, checked against its id as an object of this kind, or a `damaged` error in its place. A compressed
 * frame expands into `room`, if that is given.
 */
export async function openSlice(
  codec: ObjectCodec,
  kind: ObjectKind,
  slice: FrameSlice,
  allocate = (size: number): Buffer => Buffer.allocUnsafeSlow(size),
  room?: Buffer,
): Promise<(Buffer | HoldfastError)[]> {
  try {
    const stored = codec.cipher ? await codec.cipher.open(slice.stored, allocate) : slice.stored;
    const into = slice.compressed ? (room ?? allocate(slice.plainSize)) : undefined;
    const ids = await codec.helper.openFrame({ ...slice, stored, into, key: idKey(codec.keys, kind) });
    return slice.spans.map(({ id, offset, size }, at) =>
      ids[at] === id
        ? (into ?? stored).subarray(offset, offset + size)
        : damagedObject(id, 'its bytes do not match its id'),
    );
  } catch (error) {
    return slice.spans.map(({ id }) => damagedObject(id, `its frame cannot be opened (${messageOf(error)})`));
  }
}

export function damagedObject(id: ObjectId, why: string): HoldfastError {
  return new HoldfastError(
    'damaged',
    `Stored object ${id.slice(0, 12)} is damaged: ${why}. Run "holdfast verify --read-data", then back up again to heal it.`,
    { id },
  );
}

export function wrongSize(chunk: ObjectId): HoldfastError {
  return damagedObject(chunk, 'it is not of the size that its file states');
}
