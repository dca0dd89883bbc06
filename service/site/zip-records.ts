/**
 * The records of a zip archive whose members are not compressed, as PKWARE's APPNOTE has them. The libraries keep
 * kilobytes for each member until the end, or lack Zip64 counts, exact times, or names that are not UTF-8.
 */
import { isUtf8 } from 'node:buffer';

export interface ZipMember {
  name: Buffer;
  /** With the bits of its type. */
  mode: number;
  modified: Date;
  size: number;
  crc: number;
  /** Its checksum is not known ahead, and follows its bytes. */
  streamed: boolean;
  /** Of its local header. */
  offset: number;
}

/** The most that a directory entry has beside its name. */
export const DIRECTORY_ENTRY_BYTES = 46 + 9 + 28;

const MOST_32 = 0xffff_ffff;
const MOST_16 = 0xffff;
const [HAS_DESCRIPTOR, UTF8_NAME] = [0x8, 0x800];
const [VERSION_PLAIN, VERSION_ZIP64, MADE_ON_UNIX] = [20, 45, 0x300];

type Field = [bytes: 1 | 2 | 4 | 8, value: number];

function fields(...all: Field[]): Buffer {
  const out = Buffer.allocUnsafe(all.reduce((sum, [bytes]) => sum + bytes, 0));
  let at = 0;
  for (const [bytes, value] of all) {
    at = bytes === 8 ? out.writeBigUInt64LE(BigInt(value), at) : out.writeUIntLE(value, at, bytes);
  }
  return out;
}

export function localHeader(member: ZipMember): Buffer {
  const large = member.size >= MOST_32;
  const extra = extras(member, large ? [0, 0] : []);
  const size = large ? MOST_32 : member.streamed ? 0 : member.size;
  return Buffer.concat([fields([4, 0x04034b50], ...sharedFields(member, large, size, extra)), member.name, extra]);
}

export function dataDescriptor({ crc, size }: ZipMember): Buffer {
  const width = size >= MOST_32 ? 8 : 4;
  return fields([4, 0x08074b50], [4, crc], [width, size], [width, size]);
}

export function directoryEntry(member: ZipMember): Buffer {
  const { size, offset, mode, name } = member;
  const wide = [size, size, offset].filter((value) => value >= MOST_32);
  const extra = extras(member, wide);
  const folderBit = name.at(-1) === 0x2f ? 0x10 : 0;
  const head = fields(
    [4, 0x02014b50],
    [2, MADE_ON_UNIX | VERSION_ZIP64],
    ...sharedFields(member, wide.length > 0, Math.min(size, MOST_32), extra),
    [2, 0], // the length of its comment
    [2, 0], // its disk
    [2, 0], // internal attributes
    [4, mode * 0x10000 + folderBit],
    [4, Math.min(offset, MOST_32)],
  );
  return Buffer.concat([head, name, extra]);
}

/** `offset` and `size` are the directory's. */
export function archiveEnd(members: number, offset: number, size: number): Buffer {
  const count: Field = [2, Math.min(members, MOST_16)];
  const end = fields([4, 0x06054b50], [4, 0], count, count, [4, size], [4, Math.min(offset, MOST_32)], [2, 0]);
  if (members < MOST_16 && offset < MOST_32) return end;
  const versions: Field[] = [
    [2, MADE_ON_UNIX | VERSION_ZIP64],
    [2, VERSION_ZIP64],
  ];
  const end64 = fields(
    [4, 0x06064b50],
    [8, 44],
    ...versions,
    [8, 0],
    [8, members],
    [8, members],
    [8, size],
    [8, offset],
  );
  const locator = fields([4, 0x07064b50], [4, 0], [8, offset + size], [4, 1]);
  return Buffer.concat([end64, locator, end]);
}

function sharedFields(
  { name, streamed, modified, crc }: ZipMember,
  zip64: boolean,
  size: number,
  extra: Buffer,
): Field[] {
  return [
    [2, zip64 ? VERSION_ZIP64 : VERSION_PLAIN],
    [2, (streamed ? HAS_DESCRIPTOR : 0) | (isUtf8(name) ? UTF8_NAME : 0)],
    [2, 0], // stored as it is
    [4, dosTime(modified)],
    [4, crc],
    [4, size],
    [4, size],
    [2, name.length],
    [2, extra.length],
  ];
}

/** The time to the second in UTC, where 32 bits hold it, and the values that are too wide for their own fields. */
function extras({ modified }: ZipMember, wide: number[]): Buffer {
  const seconds = Math.floor(modified.getTime() / 1000);
  const all: Field[] = [];
  if (wide.length > 0) all.push([2, 0x0001], [2, 8 * wide.length], ...wide.map((value): Field => [8, value]));
  if (seconds >= 0 && seconds <= MOST_32) all.push([2, 0x5455], [2, 5], [1, 1], [4, seconds]);
  return fields(...all);
}

const [FIRST_DOS_TIME, LAST_DOS_TIME] = [new Date(1980, 0, 1).getTime(), new Date(2107, 11, 31).getTime()];

function dosTime(modified: Date): number {
  const date = new Date(Math.max(FIRST_DOS_TIME, Math.min(LAST_DOS_TIME, modified.getTime())));
  const day = ((date.getFullYear() - 1980) << 9) | ((date.getMonth() + 1) << 5) | date.getDate();
  return day * 0x10000 + ((date.getHours() << 11) | (date.getMinutes() << 5) | (date.getSeconds() >> 1));
}
