import type { Lease } from '../../core/base/buffer-pool';
import { displayPath } from '../../core/base/byte-path';
import { HoldfastError, messageOf, systemCode } from '../../core/base/errors';
import { GiB, MiB } from '../../core/base/limits';
import type { Content } from '../../core/format/entry';
import { ContentBuilder } from '../../core/format/paging';
import type { Problem } from '../../core/protocol/snapshots';
import type { BytePath, Cut, Inode, ObjectId } from '../../native/helper';
import { readStream } from './read-stream';
import { BLOCK_BYTES, type OfferedObject, type Run } from './run';

export interface FileOutcome {
  /** As it was when read, which may be later than listed. Null if it vanished. */
  inode: Inode | null;
  /** Null if it could not be read. */
  content: Content | null;
  pages?: ObjectId[];
  problem?: Omit<Problem, 'path'>;
}

export interface FileJob {
  path: BytePath;
  inode: Inode;
  knownPages?: ReadonlySet<ObjectId>;
  onDone: (outcome: FileOutcome) => void;
}

/** Larger files are streamed. */
export const BATCHED_FILE_BYTES = BLOCK_BYTES / 2;
const BATCH_FILES = 2048;
const BATCHES_IN_FLIGHT = 3;
const ATTEMPTS = 3;
const DISK_IMAGE = /\.(img|raw|iso|qcow2|vdi|vmdk|vhdx?|dmg)$/i;

/** Reads, cuts and hashes files in the order given: small ones in batches, large ones in blocks. Calls must not overlap. */
export class FileReader {
  private batch: FileJob[] = [];
  private batchBytes = 0;
  /** The first batches are smaller, so that the link is busy sooner. */
  private batchLimit = BLOCK_BYTES / 4;
  private readonly inFlight: (() => Promise<void>)[] = [];

  constructor(private readonly run: Run) {}

  /** Returns a promise only when the caller has to wait. */
  add(job: FileJob): Promise<void> | undefined {
    if (job.inode.size > BATCHED_FILE_BYTES) return this.flush().then(() => this.readAlone(job, job.inode));
    const full = this.batchBytes + job.inode.size > this.batchLimit || this.batch.length >= BATCH_FILES;
    const started = full ? this.startBatch(BATCHES_IN_FLIGHT - 1) : undefined;
    this.batch.push(job);
    this.batchBytes += job.inode.size;
    return started;
  }

  /** Every job has its outcome on return. */
  flush(): Promise<void> {
    return this.startBatch(0);
  }

  private async startBatch(leave: number): Promise<void> {
    const [jobs, bytes, { run }] = [this.batch, this.batchBytes, this];
    [this.batch, this.batchBytes] = [[], 0];
    if (jobs.length > 0) {
      this.batchLimit = Math.min(BLOCK_BYTES, this.batchLimit + MiB);
      const lease = await run.arena(bytes);
      const files = jobs.map(({ path, inode }) => ({ path, size: inode.size }));
      const reading = run.spawn(run.codec.helper.readFiles(files, lease.buffer, run.codec.keys.chunk));
      this.inFlight.push(async () => {
        const objects: OfferedObject[] = [];
        const again: FileJob[] = [];
        for (const [at, read] of (await reading).entries()) {
          const job = jobs[at]!;
          const { inode } = job;
          if (read.outcome === 'read' && read.ctimeSec === inode.ctimeSec && read.ctimeNsec === inode.ctimeNsec) {
            run.bytes.read += inode.size;
            this.finish(job, { inode, content: this.contentOf(read.cuts, lease, objects) });
          } else again.push(job);
        }
        run.current = jobs.at(-1)!.path;
        run.sink.offer(objects);
        lease.release();
        for (const job of again) await this.readAlone(job, await this.stat(job.path));
      });
    }
    while (this.inFlight.length > leave) await this.inFlight.shift()!();
  }

  private contentOf(cuts: readonly Cut[], lease: Lease, objects: OfferedObject[]): Content {
    const builder = new ContentBuilder(this.run.codec, (page) => objects.push(page));
    for (const { offset, size, id } of cuts) {
      if (id) objects.push({ id, bytes: lease.buffer.subarray(offset, offset + size), lease: lease.retain() });
      else this.run.bytes.skipped += size;
      builder.add(size, id);
    }
    return builder.finish();
  }

  /** Reads until the file is the same after a read as before it. If it never is, the last read is kept and flagged. */
  private async readAlone(job: FileJob, before: Inode): Promise<void> {
    this.run.current = job.path;
    for (let attempt = 1; ; attempt++) {
      if (before.kind !== 'file') return this.finish(job, lostFile(job.inode, before));
      const outcome = await this.readOnce(job, before);
      const after = await this.stat(job.path);
      if (sameFile(before, after) && (outcome.content?.size ?? before.size) === before.size)
        return this.finish(job, outcome);
      if (attempt >= ATTEMPTS && after.kind === 'file') {
        const message = 'It kept changing while it was read, so this copy may be inconsistent.';
        return this.finish(job, { problem: { reason: 'unstable', message }, ...outcome });
      }
      this.run.bytes.total += after.size;
      before = after;
    }
  }

  private async readOnce({ path, knownPages = new Set() }: FileJob, inode: Inode): Promise<FileOutcome> {
    // A disk image would only push the user's work out of the page cache.
    const direct = inode.size >= 2 * GiB || (inode.size >= 256 * MiB && DISK_IMAGE.test(path));
    try {
      const reader = await this.run.codec.helper.openReader(path, { direct });
      try {
        if (direct && !reader.direct)
          this.run.warn(`Direct I/O is not available for ${displayPath(path)}; reading it through the page cache.`);
        return { inode, ...(await readStream(this.run, reader, knownPages)) };
      } finally {
        await reader.close();
      }
    } catch (error) {
      this.run.control.signal.throwIfAborted();
      if (error instanceof HoldfastError || !systemCode(error)) throw error;
      return { inode, content: null, problem: { reason: 'unreadable', message: messageOf(error) } };
    }
  }

  private async stat(path: BytePath): Promise<Inode> {
    return (await this.run.codec.helper.statPaths([path]))[0]!;
  }

  private finish(job: FileJob, outcome: FileOutcome): void {
    this.run.files.done++;
    if (outcome.content) this.run.files.read++;
    else this.run.bytes.skipped += job.inode.size;
    if (outcome.problem) this.run.problems++;
    job.onDone(outcome);
  }
}

export function sameSizeAndMtime(a: Inode, b: Inode): boolean {
  return a.size === b.size && a.mtimeSec === b.mtimeSec && a.mtimeNsec === b.mtimeNsec;
}

export function sameFile(a: Inode, b: Inode): boolean {
  return (
    a.kind === b.kind &&
    a.identity === b.identity &&
    sameSizeAndMtime(a, b) &&
    a.ctimeSec === b.ctimeSec &&
    a.ctimeNsec === b.ctimeNsec
  );
}

/** File systems stamp files from a coarse clock: a tick or two of the kernel's, or on old formats two seconds. */
const FINE_TICK = 20;
const COARSE_TICK = 2000;

/** Whether an inode's last change was certainly before this time, in milliseconds. */
export function changedBefore({ ctimeSec, ctimeNsec }: Inode, time: number): boolean {
  return ctimeSec * 1000 + ctimeNsec / 1e6 < time - (ctimeNsec % 10_000_000 ? FINE_TICK : COARSE_TICK);
}

export function hasVanished(failure: Inode['failure']): boolean {
  return failure?.code === 'ENOENT' || failure?.code === 'ENOTDIR';
}

function lostFile(listed: Inode, now: Inode): FileOutcome {
  if (hasVanished(now.failure)) {
    return {
      inode: null,
      content: null,
      problem: { reason: 'unstable', message: 'It vanished while it was being backed up.' },
    };
  }
  const problem: FileOutcome['problem'] = now.failure
    ? { reason: 'unreadable', message: now.failure.message }
    : { reason: 'unstable', message: `It was replaced by a ${now.kind} while it was being backed up.` };
  return { inode: listed, content: null, problem };
}
