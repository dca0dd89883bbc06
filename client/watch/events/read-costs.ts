import type { BytePath } from '../../../native/helper';

/** A file waits this many times as long as it took to read. With the sending, it then takes about 1% of a core. */
const WAIT_PER_COST = 200;
/** The process may have done other work meanwhile, so no read is taken to be slower than this. */
const SLOWEST_BYTES_A_MILLISECOND = 50_000;

interface Read {
  endedAt: number;
  wait: number;
  /** It followed the one before so soon that the file is taken to keep changing. */
  repeated: boolean;
}

/** Spaces the snapshots of a large file that keeps changing by what they cost. Times are in milliseconds. */
export class ReadCosts {
  private readonly reads = new Map<BytePath, Read>();

  /** Files that were read together share the whole cost, and so wait for as long. */
  note(paths: readonly BytePath[], run: { startedAt: number; endedAt: number; cpu: number; bytes: number }): void {
    for (const [path, { endedAt, wait }] of this.reads) if (run.startedAt > endedAt + 2 * wait) this.reads.delete(path);
    const wait = WAIT_PER_COST * Math.min(run.cpu, run.bytes / SLOWEST_BYTES_A_MILLISECOND);
    for (const path of paths) this.reads.set(path, { endedAt: run.endedAt, wait, repeated: this.reads.has(path) });
  }

  /** The earliest time at which the file is read again. */
  nextRead(path: BytePath): number {
    const read = this.reads.get(path);
    return read?.repeated ? read.endedAt + read.wait : -Infinity;
  }

  /** How far apart its snapshots are kept. Zero if they are not. */
  spacing(path: BytePath): number {
    const read = this.reads.get(path);
    return read?.repeated ? read.wait : 0;
  }
}
