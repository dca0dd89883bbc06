/** A pack as it travels, which is also how format 1 stored it. `stored-pack.ts` has the form that is stored now. */
import type { Helper } from '../../native/helper';
import { BinaryReader, BinaryWriter, ID_BYTES } from '../base/binary';
import { malformed } from '../base/errors';
import { FORMAT_VERSION, LIMITS } from '../base/limits';
import { plainSize, SEAL_ROOM, type Frame, type FrameInfo, type FrameObject } from './frame';
import { checkVersion } from './manifest';

/**
 * A fact that the service keeps in storage as well as in its catalog, such as a snapshot or a label. Of the records
 * with one key, the highest revision holds; a null value says that the thing was removed. Clients never write records.
 */
export interface PackRecord {
  key: string;
  revision: number;
  value: unknown;
}

export interface PlacedFrame extends FrameInfo {
  /** From the start of the pack. */
  offset: number;
  storedSize: number;
}

interface TableOptions {
  /** It may have no records, and is refused before the JSON of any is parsed. */
  fromClient?: boolean;
}

export interface PackTable {
  sealed: boolean;
  frames: PlacedFrame[];
  records: PackRecord[];
}

export const PACK_MAGIC = 'HFPK';
export const PACK_HEADER_BYTES = PACK_MAGIC.length + 4;
export const PACK_FOOTER_BYTES = 4 + ID_BYTES + PACK_MAGIC.length;
const COMPRESSED = 1;
const MANIFESTS = 2;

/** The pack as buffers to be written in order. Frames are not copied. Frames of a sealed vault carry their `hash`. */
export function encodePack(helper: Helper, frames: readonly Frame[], records: readonly PackRecord[] = []): Buffer[] {
  const header = Buffer.alloc(PACK_HEADER_BYTES);
  header.writeUInt32LE(FORMAT_VERSION, header.write(PACK_MAGIC));
  const table = encodeTable(frames, records);
  return [header, ...frames.map(({ stored }) => stored), table, encodeFooter(helper, table)];
}

export function encodeTable(frames: readonly Frame[], records: readonly PackRecord[]): Buffer {
  const out = new BinaryWriter(4096);
  out.number(frames[0]?.hash ? 1 : 0).number(frames.length);
  for (const frame of frames) {
    out.number((frame.compressed ? COMPRESSED : 0) | (frame.kind === 'manifest' ? MANIFESTS : 0));
    out.number(frame.stored.length);
    if (frame.hash) out.id(frame.hash);
    out.number(frame.objects.length);
    for (const { id, size, refs = [] } of frame.objects) {
      out.id(id).number(size);
      if (frame.kind === 'chunk') continue;
      out.number(refs.length);
      for (const ref of refs) out.id(ref);
    }
  }
  out.number(records.length);
  for (const { key, revision, value } of records) out.bytes(Buffer.from(key)).number(revision).json(value);
  return out.finish();
}

export function encodeFooter(helper: Helper, table: Buffer): Buffer {
  const footer = Buffer.alloc(PACK_FOOTER_BYTES);
  footer.writeUInt32LE(table.length);
  footer.write(helper.hash(table), 4, 'hex');
  footer.write(PACK_MAGIC, 4 + ID_BYTES);
  return footer;
}

/** From the footer at the end of these bytes. */
export function tableChecksum(tail: Buffer): string {
  return tail.subarray(-PACK_FOOTER_BYTES).toString('hex', 4, 4 + ID_BYTES);
}

/** About how many bytes a frame adds to a pack, its rows of the table included. */
export function packedSize(frame: Frame): number {
  return frame.objects.reduce((sum, { refs }) => sum + 40 + ID_BYTES * (refs?.length ?? 0), frame.stored.length + 48);
}

export function checkPackHeader(header: Buffer): void {
  if (header.length < PACK_HEADER_BYTES || header.toString('latin1', 0, PACK_MAGIC.length) !== PACK_MAGIC) {
    throw malformed('pack', 'it does not start like one');
  }
  checkVersion(header.readUInt32LE(PACK_MAGIC.length), 'pack');
}

/** How many bytes from the end of a pack `decodePackTable` needs, given at least its last `PACK_FOOTER_BYTES`. */
export function packTailLength(tail: Buffer, packSize: number): number {
  if (tail.length < PACK_FOOTER_BYTES || tail.toString('latin1', tail.length - PACK_MAGIC.length) !== PACK_MAGIC) {
    throw malformed('pack', 'it is cut short');
  }
  const length = tail.readUInt32LE(tail.length - PACK_FOOTER_BYTES) + PACK_FOOTER_BYTES;
  if (length > packSize - PACK_HEADER_BYTES) throw malformed('pack', 'its table is larger than the pack');
  return length;
}

/** Reads the table from the end of a pack, without touching any frame. */
export function decodePackTable(helper: Helper, tail: Buffer, packSize: number, options?: TableOptions): PackTable {
  const bytes = checkedTableBytes(helper, tail, packSize);
  const table = decodeTable(bytes, PACK_HEADER_BYTES, options);
  if (endOfFrames(table, PACK_HEADER_BYTES) + bytes.length + PACK_FOOTER_BYTES !== packSize) {
    throw malformed('pack', 'its frames do not add up to its size');
  }
  return table;
}

/** What stands before the footer at the end of `tail`. */
export function checkedTableBytes(helper: Helper, tail: Buffer, packSize: number): Buffer {
  const table = tail.subarray(Math.max(0, tail.length - packTailLength(tail, packSize)), -PACK_FOOTER_BYTES);
  if (helper.hash(table) !== tableChecksum(tail)) throw malformed('pack', 'its table does not match its checksum');
  return table;
}

export function endOfFrames({ frames }: PackTable, headerBytes: number): number {
  return frames.reduce((end, { storedSize }) => end + storedSize, headerBytes);
}

export function decodeTable(table: Buffer, headerBytes: number, { fromClient }: TableOptions = {}): PackTable {
  const input = new BinaryReader(table, 'pack');
  const sealed = input.number('flags', 1) === 1;
  const totals = { objects: 0, chunk: 0, manifest: 0 };
  let offset = headerBytes;
  const frames = input.list('frame', LIMITS.packFrames, () => {
    const frame = readFrame(input, sealed, offset, LIMITS.packObjects - totals.objects);
    offset += frame.storedSize;
    totals.objects += frame.objects.length;
    totals[frame.kind] += plainSize(frame);
    return frame;
  });
  const records = input.list('record', LIMITS.packObjects, () => {
    if (fromClient) throw input.error('it carries records, which only the service writes');
    const key = input.bytes('record key', LIMITS.pathBytes).toString();
    return { key, revision: input.number('revision'), value: input.json('record') };
  });
  input.end();

  if (totals.chunk > LIMITS.packPlainBytes || totals.manifest > LIMITS.packManifestBytes) {
    throw input.error('it expands past the limit for one pack');
  }
  return { sealed, frames, records };
}

/** A whole pack. The frames' bytes are views into it, and are not yet checked. */
export function decodePack(
  helper: Helper,
  pack: Buffer,
  options?: TableOptions,
): Omit<PackTable, 'frames'> & { frames: (Frame & PlacedFrame)[] } {
  checkPackHeader(pack);
  const table = decodePackTable(helper, pack, pack.length, options);
  return {
    ...table,
    frames: table.frames.map((f) => ({ ...f, stored: pack.subarray(f.offset, f.offset + f.storedSize) })),
  };
}

function readFrame(input: BinaryReader, sealed: boolean, offset: number, mostObjects: number): PlacedFrame {
  const flags = input.number('frame flags', COMPRESSED | MANIFESTS);
  const kind = flags & MANIFESTS ? 'manifest' : 'chunk';
  const storedSize = input.number('frame size', LIMITS.framePlainBytes + SEAL_ROOM);
  const hash = sealed ? input.id() : undefined;
  const objects = input.list('object', mostObjects, (): FrameObject => {
    const [id, size] = [input.id(), input.number('object size', LIMITS.framePlainBytes)];
    return kind === 'chunk'
      ? { id, size }
      : { id, size, refs: input.list('reference', LIMITS.pageItems, () => input.id()) };
  });
  const frame: PlacedFrame = { kind, compressed: (flags & COMPRESSED) !== 0, hash, objects, offset, storedSize };
  if (objects.length === 0) throw input.error('a frame is empty');
  if (plainSize(frame) > LIMITS.framePlainBytes)
    throw input.error(`a frame expands past ${LIMITS.framePlainBytes} bytes`);
  return frame;
}
