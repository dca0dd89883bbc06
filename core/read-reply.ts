import type { ObjectId } from '../native/helper';
import { BinaryReader, BinaryWriter } from './binary';
import { malformed } from './errors';
import type { FrameSlice } from './frame';
import { LIMITS, MiB } from './limits';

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

/** Yields each block as soon as its last byte is there. `allocate` is called once a block, for its bytes. */
export async function* decodeReadReply(
  body: AsyncIterable<Buffer>,
  allocate = (size: number): Buffer => Buffer.allocUnsafe(size),
): AsyncGenerator<ReadBlock> {
  let target: Buffer = Buffer.alloc(PREFIX_BYTES);
  let filled = 0;
  let headerLength: number | null = null;
  for await (const data of body) {
    for (let used = 0; used < data.length;) {
      const copied = data.copy(target, filled, used);
      used += copied;
      filled += copied;
      if (filled < target.length) break;
      filled = 0;
      if (headerLength === null) {
        headerLength = target.readUInt32LE(0);
        const length = headerLength + target.readUInt32LE(4);
        if (headerLength === 0 || length > BLOCK_BYTES_MAX)
          throw malformed('reply to a read', 'a block has an impossible size');
        target = allocate(length);
      } else {
        yield decodeBlock(target.subarray(0, headerLength), target.subarray(headerLength));
        [target, headerLength] = [Buffer.alloc(PREFIX_BYTES), null];
      }
    }
  }
  if (filled > 0 || headerLength !== null) throw malformed('reply to a read', 'it is cut short');
}

function decodeBlock(header: Buffer, stored: Buffer): ReadBlock {
  const input = new BinaryReader(header, 'reply to a read');
  const type = input.number('block type', COMPRESSED);
  if (type === UNAVAILABLE) return { unavailable: input.list('id', LIMITS.readIds, () => input.id()) };
  const plainSize = input.number('frame size', LIMITS.framePlainBytes);
  const spans = input.list('object', LIMITS.readIds, () => {
    const [id, offset] = [input.id(), input.number('offset', plainSize)];
    return { id, offset, size: input.number('object size', plainSize - offset) };
  });
  input.end();
  return { stored, compressed: type === COMPRESSED, plainSize, spans };
}
