/** Reads Node's stats as `src/windows/inspect.rs` reads Windows' own, so that both helpers record the same. */
import type { BigIntStats } from 'node:fs';

/** FAT's change time on Windows is zero, the year 1601. Node gives that, or its lowest 32 bits. */
const NO_CHANGE_TIME = [-11_644_473_600_000_000_000n, 1_240_428_288_000_000_000n];

/** In nanoseconds. Where the disk keeps none, the mtime stands in. */
export function changeTimeOf({ ctimeNs, mtimeNs }: BigIntStats): bigint {
  return process.platform === 'win32' && NO_CHANGE_TIME.includes(ctimeNs) ? mtimeNs : ctimeNs;
}

/** Windows has only a read-only attribute. Node's 0666 would make folders that nobody can enter on another system. */
export function modeOf(stats: BigIntStats): number {
  if (process.platform !== 'win32') return Number(stats.mode) & 0o7777;
  if (stats.isDirectory()) return 0o755;
  return stats.mode & 0o200n ? 0o644 : 0o444;
}
