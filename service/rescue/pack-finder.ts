import type { ObjectId } from '../../native/helper';

/** A key is 30 bits of an id and 23 of a pack's number, which a double holds exactly. */
const MOST_PACKS = 2 ** 23;

/** Tells which packs may hold an object, in 8 bytes an object. Now and then it also names one that does not. */
export class PackFinder {
  private keys = new Float64Array(4096);
  private count = 0;
  private sorted = true;

  add(id: ObjectId, pack: number): void {
    if (this.count === this.keys.length) {
      const larger = new Float64Array(2 * this.count);
      larger.set(this.keys);
      this.keys = larger;
    }
    this.keys[this.count++] = firstKeyOf(id) + pack;
    this.sorted = false;
  }

  packsOf(id: ObjectId): number[] {
    if (!this.sorted) this.keys.subarray(0, this.count).sort();
    this.sorted = true;
    const first = firstKeyOf(id);
    let [low, high] = [0, this.count];
    while (low < high) {
      const middle = Math.floor((low + high) / 2);
      if (this.keys[middle]! < first) low = middle + 1;
      else high = middle;
    }
    const packs = new Set<number>();
    for (; low < this.count && this.keys[low]! < first + MOST_PACKS; low++) packs.add(this.keys[low]! - first);
    return [...packs];
  }
}

function firstKeyOf(id: ObjectId): number {
  return (parseInt(id.slice(0, 8), 16) >>> 2) * MOST_PACKS;
}
