/** A pack in storage, format 2: its table is compressed, its body fills whole sectors, and parity follows. */
import { SECTOR, type Helper } from '../../native/helper';
import { totalLength } from '../base/binary';
import { malformed } from '../base/errors';
import { FORMAT_VERSION, LIMITS, STORE_FORMAT } from '../base/limits';
import type { Frame } from './frame';
import {
  checkedTableBytes,
  decodeTable,
  encodeFooter,
  encodeTable,
  endOfFrames,
  PACK_FOOTER_BYTES,
  PACK_MAGIC,
  tableChecksum,
  type PackRecord,
  type PackTable,
  type PlacedFrame,
} from './pack';
import { withParity } from './parity';
import { shrink, unshrink } from './shrink';

const HEADER_BYTES = PACK_MAGIC.length + 8;
/** So much further into a stored pack than into one that was sent, the frames begin. */
export const FRAMES_SHIFT = 4;
/** No pack that was ever written is as large, records included, and no table. */
export const LARGEST_PACK = 4 * LIMITS.packBytes;

export interface PackFile {
  /** To be written in order. Frames are not copied. */
  parts: Buffer[];
  frames: PlacedFrame[];
  /** Of its table. */
  checksum: string;
}

export async function encodeStoredPack(
  helper: Helper,
  frames: readonly Frame[],
  records: readonly PackRecord[],
): Promise<PackFile> {
  const table = await shrink(helper, encodeTable(frames, records));
  const footer = encodeFooter(helper, table);
  const placed: PlacedFrame[] = [];
  let offset = HEADER_BYTES;
  for (const { stored, ...frame } of frames) {
    placed.push({ ...frame, offset, storedSize: stored.length });
    offset += stored.length;
  }
  const used = offset + table.length + footer.length;
  const header = Buffer.alloc(HEADER_BYTES);
  const padding = Buffer.alloc(SECTOR * Math.ceil(used / SECTOR) - used);
  const body = [header, ...frames.map(({ stored }) => stored), padding, table, footer];
  header.writeUInt32LE(totalLength(body), header.writeUInt32LE(STORE_FORMAT, header.write(PACK_MAGIC)));
  return { parts: await withParity(helper, body), frames: placed, checksum: tableChecksum(footer) };
}

/** What a file's first bytes say of it, which may be wrong. Null if they are no header of either format. */
export function statedLayout(file: Buffer): { format: 1 } | { format: 2; bodySize: number } | null {
  if (file.length < HEADER_BYTES || file.toString('latin1', 0, PACK_MAGIC.length) !== PACK_MAGIC) return null;
  const [format, bodySize] = [file.readUInt32LE(PACK_MAGIC.length), file.readUInt32LE(PACK_MAGIC.length + 4)];
  if (format === FORMAT_VERSION) return { format };
  return format === STORE_FORMAT && bodySize > 0 && bodySize % SECTOR === 0 ? { format, bodySize } : null;
}

/** Reads the table from the end of a body, without touching any frame. */
export async function decodeStoredTable(helper: Helper, tail: Buffer, bodySize: number): Promise<PackTable> {
  const stored = checkedTableBytes(helper, tail, bodySize);
  const bytes = await unshrink(helper, stored, LARGEST_PACK);
  if (!bytes) throw malformed('pack', 'its table does not expand');
  const table = decodeTable(bytes, HEADER_BYTES);
  const padding = bodySize - endOfFrames(table, HEADER_BYTES) - stored.length - PACK_FOOTER_BYTES;
  if (padding < 0 || padding >= SECTOR) throw malformed('pack', 'its frames do not add up to its size');
  return table;
}
