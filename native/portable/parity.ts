/**
 * The code of the `reed-solomon-simd` crate with two parity shards, which no package offers for JavaScript. The parity
 * shards have the positions 0 and 1, and the data those from 2 on. In GF(2^16) all shards add up to zero, and so do all
 * shards times their positions.
 */
import { buf as crc32 } from 'crc-32';
import { PARITY_SHARDS, type Parity } from '../helper';
import { checkShards } from '../limits';

const ORDER = 0xffff;
const POLYNOMIAL = 0x1002d;
/** The element that each bit of a symbol stands for. */
const BASIS = [
  0x0001, 0xacca, 0x3c0e, 0x163e, 0xc582, 0xed2e, 0x914c, 0x4012, 0x6c98, 0x10d8, 0x6a72, 0xb900, 0xfdb8, 0xfb34,
  0xff38, 0x991e,
];
/** A block has the low bytes of this many symbols, and then their high bytes. */
const SYMBOLS_A_BLOCK = 32;

let tables: { log: Uint16Array; exp: Uint16Array } | undefined;

function makeTables() {
  const logOfElement = new Uint16Array(ORDER + 1);
  for (let power = 0, element = 1; power < ORDER; power++) {
    logOfElement[element] = power;
    element = element & 0x8000 ? (element << 1) ^ POLYNOMIAL : element << 1;
  }
  const [log, exp] = [new Uint16Array(ORDER + 1), new Uint16Array(2 * ORDER)];
  for (let symbol = 1; symbol <= ORDER; symbol++) {
    const element = BASIS.reduce((sum, value, bit) => ((symbol >> bit) & 1 ? sum ^ value : sum), 0);
    const power = logOfElement[element]!;
    log[symbol] = power;
    exp[power] = exp[power + ORDER] = symbol;
  }
  return { log, exp };
}

/** Adds `shard` times `factor`, divided by `divisor`, to `sum`. */
function addMultiple(sum: Buffer, shard: Buffer, factor: number, divisor = 1): void {
  if (factor === 0) return;
  const { log, exp } = (tables ??= makeTables());
  const power = (log[factor]! + ORDER - log[divisor]!) % ORDER;
  // Multiplying is linear, so the two bytes of a symbol can each be looked up in a small table.
  const productsOf = (shift: number) =>
    Uint16Array.from({ length: 256 }, (_, byte) => (byte ? exp[log[byte << shift]! + power]! : 0));
  const [ofLow, ofHigh] = [productsOf(0), productsOf(8)];
  for (let block = 0; block < shard.length; block += 2 * SYMBOLS_A_BLOCK) {
    for (let low = block, high = block + SYMBOLS_A_BLOCK; low < block + SYMBOLS_A_BLOCK; low++, high++) {
      const product = ofLow[shard[low]!]! ^ ofHigh[shard[high]!]!;
      sum[low]! ^= product;
      sum[high]! ^= product >> 8;
    }
  }
}

/** The shard at the position `wanted`, from all others but the one at `unknown`. */
function solve(byPosition: readonly (Buffer | null)[], wanted: number, unknown: number, size: number): Buffer {
  const sum = Buffer.alloc(size);
  for (const [position, shard] of byPosition.entries()) {
    if (shard) addMultiple(sum, shard, position ^ unknown, wanted ^ unknown);
  }
  return sum;
}

export function checksum(data: Buffer): number {
  return crc32(data) >>> 0;
}

export function encodeParity(parts: readonly Buffer[], shardSize: number): Parity {
  checkShards(shardSize);
  const count = Math.ceil(parts.reduce((sum, { length }) => sum + length, 0) / shardSize);
  const joined = Buffer.concat(parts, count * shardSize);
  const data = Array.from({ length: count }, (_, at) => joined.subarray(at * shardSize, (at + 1) * shardSize));
  const parity = [0, 1].map((position) => solve([null, null, ...data], position, 1 - position, shardSize));
  return { shards: Buffer.concat(parity), checksums: [...data, ...parity].map(checksum) };
}

export function rebuildShards(shards: readonly Buffer[], lost: readonly number[]): Buffer[] {
  const size = shards[0]!.length;
  checkShards(size, lost);
  const sound = shards.map((shard, at) => (lost.includes(at) ? null : shard));
  const byPosition = [...sound.slice(-PARITY_SHARDS), ...sound.slice(0, -PARITY_SHARDS)];
  const positions = lost.map((at) => (at + PARITY_SHARDS) % shards.length);
  return positions
    .filter((position) => position >= PARITY_SHARDS)
    .map((wanted) => solve(byPosition, wanted, positions.find((other) => other !== wanted) ?? 0, size));
}
