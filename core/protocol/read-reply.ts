import type { ObjectId } from '../../native/helper';
import { BinaryReader, BinaryWriter } from '../base/binary';
import { HoldfastError, malformed } from '../base/errors';
import { LIMITS, MiB } from '../base/limits';
import type { FrameSlice } from '../format/frame';

/** The reply to a read is a stream of these, in any order. Together they answer every id that was asked for. */
export type ReadBlock = FrameSlice | { unavailable: ObjectId[] };

const UNAVAILABLE = 0;
const RAW = 1;
const COMPRESSED = 2;
const PREFIX_BYTES = 8;
const BLOCK_BYTES_MAX = 4 * MiB;

export function encodeReadBlock(block: ReadBlock): Buffer[] {
  const out = new BinaryWriter();
  let stored: Buffer = Buffer.alloc(0);
  if ('unavailable' in block) {
    out.number(UNAVAILABLE).number(block.unavailable.length);
    for (const id of block.unavailable) out.id(id);
  } else {
    stored = block.stored;
    out
      .number(block.compressed ? COMPRESSED : RAW)
      .number(block.plainSize)
      .number(block.spans.length);
    for (const { id, offset, size } of block.spans) out.id(id).number(offset).number(size);
  }
  const header = out.finish();
  const prefix = Buffer.alloc(PREFIX_BYTES);
  prefix.writeUInt32LE(header.length, 0);
  prefix.writeUInt32LE(stored.length, 4);
  return [Buffer.concat([prefix, header]), stored];
}

/** A frame whose stored bytes are still to come. */
export type SliceHead = Omit<FrameSlice, 'stored'>;

type Allocate = (size: number, head: SliceHead) => Buffer;

/** Yields each block as soon as its last byte is there. `allocate` is called once a frame, for its stored bytes. */
export async function* decodeReadReply(
  body: AsyncIterable<readonly Buffer[]>,
  allocate: Allocate = (size) => Buffer.allocUnsafe(size),
): AsyncGenerator<ReadBlock> {
  const prefix = Buffer.alloc(PREFIX_BYTES);
  let target: Buffer = prefix;
  let filled = 0;
  let block: ReadBlock | null = null;
  for await (const pieces of body) {
    for (const data of pieces) {
      for (let used = 0; used < data.length || filled === target.length;) {
        const copied = data.copy(target, filled, used);
        used += copied;
        filled += copied;
        if (filled < target.length) break;
        filled = 0;
        if (target === prefix) target = Buffer.allocUnsafe(headerLength(prefix));
        else if (!block) [block, target] = beginBlock(target, prefix.readUInt32LE(4), allocate);
        else {
          yield block;
          [block, target] = [null, prefix];
        }
      }
    }
  }
  // A proxy may end a reply in good order when its own connection to the service breaks.
  if (filled > 0 || target !== prefix)
    throw new HoldfastError('unavailable', 'The reply to a read was cut short. Check the network.');
}

function headerLength(prefix: Buffer): number {
  const length = prefix.readUInt32LE(0);
  if (length > 0 && length + prefix.readUInt32LE(4) <= BLOCK_BYTES_MAX) return length;
  throw malformed('reply to a read', 'a block has an impossible size');
}

/** The block that a header announces, and the memory that its stored bytes are still to fill. */
function beginBlock(header: Buffer, storedSize: number, allocate: Allocate): [ReadBlock, Buffer] {
  const input = new BinaryReader(header, 'reply to a read');
  const type = input.number('block type', COMPRESSED);
  if (type === UNAVAILABLE)
    return [{ unavailable: input.list('id', LIMITS.readIds, () => input.id()) }, Buffer.allocUnsafe(storedSize)];
  const plainSize = input.number('frame size', LIMITS.framePlainBytes);
  const spans = input.list('object', LIMITS.readIds, () => {
    const [id, offset] = [input.id(), input.number('offset', plainSize)];
    return { id, offset, size: input.number('object size', plainSize - offset) };
  });
  input.end();
  const head = { compressed: type === COMPRESSED, plainSize, spans };
  const stored = allocate(storedSize, head);
  return [{ ...head, stored }, stored];
}
