import { createHash } from 'node:crypto';
import { CHUNK_AVERAGE, CHUNK_MAX, CHUNK_MIN } from '../helper';

/** The masks test only the low 48 bits of the rolling hash, so two small integers of 24 bits can hold it. */
export interface Gear {
  low: Int32Array;
  high: Int32Array;
}

const STRICT = { high: 0xd90703, low: 0x537000 };
const LOOSE = { high: 0xd90f03, low: 0x530000 };

let standard: Gear | undefined;

function split(word: (index: number) => Buffer): Gear {
  const words = Array.from({ length: 256 }, (_, index) => word(index));
  return {
    low: Int32Array.from(words, (bytes) => bytes.readUIntLE(0, 3)),
    high: Int32Array.from(words, (bytes) => bytes.readUIntLE(3, 3)),
  };
}

/** FastCDC's own table is, for each byte, the first eight bytes (big-endian) of the MD5 of 64 copies of it. */
export function gearFrom(table: Buffer | undefined): Gear {
  if (table) return split((index) => table.subarray(index * 8));
  standard ??= split((index) => createHash('md5').update(Buffer.alloc(64, index)).digest().subarray(0, 8).reverse());
  return standard;
}

/** The length of the first chunk of `data`. */
export function chunkLength(data: Buffer, gear: Gear): number {
  const length = Math.min(data.length, CHUNK_MAX);
  // FastCDC 2020 rolls two bytes a step, so it never tests an odd last byte.
  const end = length & ~1;
  const { low: gearLow, high: gearHigh } = gear;
  let low = 0;
  let high = 0;
  let { low: maskLow, high: maskHigh } = STRICT;
  for (let at = CHUNK_MIN; at < end; at++) {
    if (at === CHUNK_AVERAGE) ({ low: maskLow, high: maskHigh } = LOOSE);
    const byte = data[at] ?? 0;
    const sum = (low << 1) + (gearLow[byte] ?? 0);
    low = sum & 0xffffff;
    high = ((high << 1) + (gearHigh[byte] ?? 0) + (sum >> 24)) & 0xffffff;
    if (((low & maskLow) | (high & maskHigh)) === 0) return at;
  }
  return length;
}
