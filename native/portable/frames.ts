import {
  compress as zstdCompress,
  compressUsingDict,
  createCCtx,
  createDCtx,
  decompress,
  decompressUsingDict,
  freeCCtx,
} from '@bokuweb/zstd-wasm';
import type { FrameToOpen, ObjectId } from '../helper';
import { checkFrame } from '../limits';
import { hash } from './hash';

const LEVEL = 3;
const ZSTD_MAGIC = 0xfd2fb528;

function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** zstd itself speeds through random data, which in WebAssembly costs less than hashing it. */
export function compress(plain: Buffer): Buffer | null {
  const stored = zstdCompress(plain, LEVEL);
  return stored.length < plain.length ? asBuffer(stored) : null;
}

export function compressWith(plain: Buffer, level: number, dictionary: Buffer = Buffer.alloc(0)): Buffer {
  const context = createCCtx();
  try {
    return asBuffer(compressUsingDict(context, plain, dictionary, level));
  } finally {
    freeCCtx(context);
  }
}

let expander: number | undefined;

/** The content size in a frame's header (RFC 8878, section 3.1.1.1), if it has one. */
function declaredSize(stored: Buffer): number | undefined {
  if (stored.readUInt32LE(0) !== ZSTD_MAGIC) throw new Error('it is not zstd');
  const descriptor = stored.readUInt8(4);
  const singleSegment = (descriptor & 0x20) !== 0;
  const at = (singleSegment ? 5 : 6) + ((1 << (descriptor & 3)) >> 1);
  switch (descriptor >> 6) {
    case 0:
      return singleSegment ? stored.readUInt8(at) : undefined;
    case 1:
      return stored.readUInt16LE(at) + 256;
    case 2:
      return stored.readUInt32LE(at);
    default:
      return Number(stored.readBigUInt64LE(at));
  }
}

function expand({ stored, plainSize, dictionary }: FrameToOpen): Buffer {
  try {
    // The library allocates what the header declares and never writes past that, so this check is the bound.
    const declared = declaredSize(stored) ?? plainSize;
    if (declared !== plainSize) throw new Error(`it holds ${declared}`);
    const options = { defaultHeapSize: plainSize };
    const plain = dictionary
      ? decompressUsingDict((expander ??= createDCtx()), stored, dictionary, options)
      : decompress(stored, options);
    if (plain.length !== plainSize) throw new Error(`it holds ${plain.length}`);
    return asBuffer(plain);
  } catch (cause) {
    throw new Error(`The frame does not expand to the stated ${plainSize} bytes.`, { cause });
  }
}

export function openFrame(frame: FrameToOpen): ObjectId[] {
  checkFrame(frame);
  const plain = frame.compressed ? expand(frame) : frame.stored;
  if (frame.compressed) frame.into?.set(plain);
  return frame.spans.map(({ offset, size }) => hash(plain.subarray(offset, offset + size), frame.key));
}
