import { randomFillSync } from 'node:crypto';
import type { ObjectId } from '../../../native/helper';

const SHARDS = 256;
const WORDS = 3;
const PRIME = 4_294_967_291;

/**
 * A set of object ids in about 20 bytes each, outside the JavaScript heap. It keeps 96 bits of a universal hash under a
 * random key, and not a prefix: in a sealed vault a client can choose its ids, and could make two prefixes meet.
 */
export class IdSet {
  size = 0;
  /** Each grows by itself, so that growing never needs the whole set twice. */
  private readonly shards = Array.from({ length: SHARDS }, () => ({ slots: new Uint32Array(8 * WORDS), used: 0 }));
  private readonly key = randomFillSync(new Uint32Array(16 * WORDS));
  private readonly bytes = Buffer.alloc(32);
  private readonly print = new Uint32Array(WORDS);

  has(id: ObjectId): boolean {
    const { slots } = this.shardOf(id);
    return slots[findSlot(slots, this.print, 0)] !== 0;
  }

  /** False if it was there already. */
  add(id: ObjectId): boolean {
    const shard = this.shardOf(id);
    const at = findSlot(shard.slots, this.print, 0);
    if (shard.slots[at] !== 0) return false;
    shard.slots.set(this.print, at);
    this.size++;
    if (++shard.used * WORDS > 0.75 * shard.slots.length) shard.slots = grown(shard.slots);
    return true;
  }

  /** Leaves the id's fingerprint in `print`. No word of it is 0, which marks a free slot. */
  private shardOf(id: ObjectId) {
    const { bytes, key, print } = this;
    bytes.write(id, 'hex');
    for (let word = 0; word < WORDS; word++) {
      // Sixteen products of 16 and 32 bits stay exact in a double.
      let sum = 0;
      for (let at = 0; at < 16; at++) sum += ((bytes[2 * at]! << 8) | bytes[2 * at + 1]!) * key[16 * word + at]!;
      print[word] = 1 + (sum % PRIME);
    }
    return this.shards[print[1]! % SHARDS]!;
  }
}

/** Where the fingerprint at `from[start]` is, or the free slot where it belongs. */
function findSlot(slots: Uint32Array, from: Uint32Array, start: number): number {
  for (let at = (from[start]! % (slots.length / WORDS)) * WORDS; ; at = (at + WORDS) % slots.length) {
    if (slots[at] === 0) return at;
    if (slots[at] === from[start] && slots[at + 1] === from[start + 1] && slots[at + 2] === from[start + 2]) return at;
  }
}

function grown(old: Uint32Array): Uint32Array<ArrayBuffer> {
  const slots = new Uint32Array(Math.ceil((1.5 * old.length) / WORDS) * WORDS);
  for (let at = 0; at < old.length; at += WORDS) {
    if (old[at] !== 0) slots.set(old.subarray(at, at + WORDS), findSlot(slots, old, at));
  }
  return slots;
}
