import { Lease } from '../../../core/base/buffer-pool';
import { KiB, MiB } from '../../../core/base/limits';
import { SECOND } from '../../../core/base/units';
import type { Helper } from '../../../native/helper';
import type { WantedFrame } from '../../catalog/objects/locations';

/** One ranged get. */
export interface PackRange {
  pack: string;
  start: number;
  end: number;
  frames: WantedFrame[];
}

export const RANGE_BYTES = 2.5 * MiB;
/** Reading across a gap of this size costs less than another get. */
const GAP_BYTES = 256 * KiB;
const AHEAD_BYTES = 4 * MiB;
const AHEAD_RANGES = 8;

/** Joins neighbouring frames. Packs keep the order in which they are first needed. */
export function planRanges(frames: readonly WantedFrame[]): PackRange[] {
  const rank = new Map<string, number>();
  for (const { pack } of frames) if (!rank.has(pack)) rank.set(pack, rank.size);
  const ranges: PackRange[] = [];
  for (const frame of frames.toSorted((a, b) => rank.get(a.pack)! - rank.get(b.pack)! || a.start - b.start)) {
    const [last, end] = [ranges.at(-1), frame.start + frame.storedSize];
    if (last?.pack === frame.pack && frame.start - last.end <= GAP_BYTES && end - last.start <= RANGE_BYTES) {
      last.end = end;
      last.frames.push(frame);
    } else ranges.push({ pack: frame.pack, start: frame.start, end, frames: [frame] });
  }
  return ranges;
}

/** Yields the ranges in order with their bytes, and fetches a bounded amount ahead of the consumer. */
export async function* readAhead<T>(
  ranges: readonly PackRange[],
  fetch: (range: PackRange) => Promise<T>,
): AsyncGenerator<[PackRange, T]> {
  const started: Promise<T>[] = [];
  let [next, bytes] = [0, 0];
  for (const range of ranges) {
    while (next < ranges.length && started.length < AHEAD_RANGES && bytes < AHEAD_BYTES) {
      const ahead = ranges[next++]!;
      bytes += ahead.end - ahead.start;
      started.push(fetch(ahead));
      // A failure surfaces when its turn comes, if the consumer gets that far.
      started.at(-1)!.catch(() => {});
    }
    yield [range, await started.shift()!];
    bytes -= range.end - range.start;
  }
}

const MOST_KEPT = 16;
const free: Buffer[] = [];
const trim = setTimeout(() => (free.length = 0), 3 * SECOND).unref();

/** Room for one range, widened for direct I/O. A lease that is never released is simply collected. */
export function leaseReadMemory(helper: Helper): Lease {
  return new Lease(free.pop() ?? helper.allocateAligned(RANGE_BYTES + MiB / 4), (buffer) => {
    if (free.length < MOST_KEPT) free.push(buffer);
    trim.refresh();
  });
}
