import { formatBytes, formatCount } from '../../core/base/units';

export type Range = [offset: number, length: number];

const RANGES_NAMED = 3;

/** Sorted, with ranges joined that overlap or lie at most `gap` apart. */
export function mergeRanges(ranges: readonly Range[], gap = 0): Range[] {
  const merged: Range[] = [];
  for (const [offset, length] of ranges.toSorted((a, b) => a[0] - b[0])) {
    const last = merged.at(-1);
    if (last && offset <= last[0] + last[1] + gap) last[1] = Math.max(last[1], offset + length - last[0]);
    else merged.push([offset, length]);
  }
  return merged;
}

/** Joins the closest ranges until `most` are left. They still cover all that they did. */
export function limitRanges(ranges: readonly Range[], most: number): Range[] {
  let merged = mergeRanges(ranges);
  for (let gap = 512; merged.length > most; gap *= 2) merged = mergeRanges(merged, gap);
  return merged;
}

export function bytesIn(ranges: readonly Range[]): number {
  return ranges.reduce((sum, [, length]) => sum + length, 0);
}

/** Such as `1 KiB in 1 range (bytes 4096-5119)`. */
export function describeRanges(ranges: readonly Range[]): string {
  const named = ranges.slice(0, RANGES_NAMED).map(([offset, length]) => `${offset}-${offset + length - 1}`);
  const more = ranges.length > RANGES_NAMED ? ', …' : '';
  return `${formatBytes(bytesIn(ranges))} in ${formatCount(ranges.length, 'range')} (bytes ${named.join(', ')}${more})`;
}
