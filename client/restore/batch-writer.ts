import { BufferPool } from '../../core/base/buffer-pool';
import { parentOf } from '../../core/base/byte-path';
import { MiB } from '../../core/base/limits';
import type { PlacedExtent } from '../../core/tree/tree-reader';
import type { BytePath, FileToWrite } from '../../native/helper';
import { fetchContents, withSmallHoles } from './fetch-content';
import { LargeFile } from './large-file';
import { writeHardLinks, writeSymlinks } from './links';
import { stillSaved } from './local-content';
import type { RestoreJob } from './restore-job';
import { byDepth, linkKey, type Write } from './restore-plan';

/** A frame on the border of two batches travels twice, so batches are large. Larger files are streamed. */
const BATCH_BYTES = 16 * MiB;
/** The first batches are smaller: data flows sooner, and they end at different times, so the link never idles. */
const BATCH_STEP = 4 * MiB;
const BATCH_ENTRIES = 4096;
const BYTES_IN_FLIGHT = 3.5 * BATCH_BYTES;
const BATCHES_IN_FLIGHT = 5;

/** Fetches and writes entries, given in walk order, with several batches under way. Calls must not overlap. */
export class BatchWriter {
  /** They stay private and writable until all is written. */
  readonly foldersMade: Write[] = [];
  private batch: Write[] = [];
  private batchBytes = 0;
  private limit = BATCH_STEP;
  /** Room for a batch that is nearly full and one more file. Pages that are never touched cost nothing. */
  private readonly memory = new BufferPool(() => this.job.helper.allocateAligned(2 * BATCH_BYTES));
  private readonly running = new Set<Promise<unknown>>();
  private runningBytes = 0;
  private folders: Promise<void> = Promise.resolve();
  /** Something else may have the name, such as a symlink, so nothing is written below these. */
  private readonly notMade = new Set<BytePath>();
  private readonly linkGroups: Set<string>;
  private readonly hardLinks: Write[] = [];

  constructor(
    private readonly job: RestoreJob,
    private readonly linkable: Map<string, BytePath>,
  ) {
    this.linkGroups = new Set(linkable.keys());
  }

  /** Returns a promise only when the caller has to wait. */
  add(write: Write): Promise<void> | undefined {
    if (!write.entry.linkGroup) return this.queue(write);
    const key = linkKey(write.entry);
    if (this.linkGroups.has(key)) return void this.hardLinks.push(write);
    this.linkGroups.add(key);
    return this.queue(write);
  }

  async finish(): Promise<void> {
    await this.drain();
    for (const copy of await writeHardLinks(this.job, this.reachable(this.hardLinks), this.linkable))
      await this.queue(copy);
    await this.drain();
  }

  /** After this nothing more is written, and no temporary file is left. */
  async idle(): Promise<void> {
    await Promise.all(this.running);
  }

  private queue(write: Write): Promise<void> | undefined {
    const size = write.entry.kind === 'file' ? write.entry.size : 0;
    if (size > BATCH_BYTES) return this.flush().then(() => this.stream(write));
    this.batch.push(write);
    this.batchBytes += size;
    return this.batchBytes >= this.limit || this.batch.length >= BATCH_ENTRIES ? this.flush() : undefined;
  }

  private async drain(): Promise<void> {
    await this.flush();
    await this.idle();
    this.job.control.signal.throwIfAborted();
  }

  private async flush(): Promise<void> {
    const { batch, batchBytes } = this;
    if (batch.length === 0) return;
    [this.batch, this.batchBytes] = [[], 0];
    await this.room();
    const folders = (this.folders = this.folders.then(() => this.makeFolders(batch)));
    this.start([folders, this.withMemory((memory) => this.writeBatch(batch, folders, memory))], batchBytes);
  }

  private async room(): Promise<void> {
    while (this.running.size >= BATCHES_IN_FLIGHT || this.runningBytes > BYTES_IN_FLIGHT)
      await Promise.race(this.running);
    await this.job.control.checkpoint();
  }

  private start(work: Promise<unknown>[], bytes: number): void {
    if (bytes >= this.limit) this.limit = Math.min(BATCH_BYTES, this.limit + BATCH_STEP);
    const parts = work.map((part) => part.catch((error: unknown) => this.job.control.cancel(error)));
    const task: Promise<unknown> = Promise.all(parts).then(() => {
      this.running.delete(task);
      this.runningBytes -= bytes;
    });
    this.runningBytes += bytes;
    this.running.add(task);
  }

  private withMemory(work: (memory: Buffer) => Promise<void>): Promise<void> {
    const lease = this.memory.take();
    return work(lease.buffer).finally(() => lease.release());
  }

  private reachable<T extends Write>(writes: readonly T[]): readonly T[] {
    return this.notMade.size === 0 ? writes : writes.filter(({ path }) => !this.notMade.has(parentOf(path)));
  }

  private async makeFolders(batch: readonly Write[]): Promise<void> {
    const { job } = this;
    for (const level of byDepth(batch.filter(({ entry }) => entry.kind === 'folder'))) {
      const folders = this.reachable(level);
      const failures = await job.helper.makeFolders(folders.map(({ path }) => job.absolute(path)));
      const made = new Set(folders.filter((_, at) => !failures[at]));
      for (const folder of level) {
        if (!made.has(folder)) this.notMade.add(folder.path);
        else {
          this.foldersMade.push(folder);
          job.written(folder);
        }
      }
      failures.forEach((failure, at) => failure && job.failed(folders[at]!.path, failure));
    }
  }

  private async writeBatch(batch: readonly Write[], foldersMade: Promise<void>, memory: Buffer): Promise<void> {
    const { job } = this;
    const files = batch.filter(({ entry }) => entry.kind === 'file');
    const contents = await fetchContents(
      job,
      files.map(({ entry }) => entry),
      memory,
    );
    await foldersMade;
    await job.control.checkpoint();
    const fetched: (Write & Pick<FileToWrite, 'pieces'>)[] = [];
    for (const [at, { path, entry, replaces }] of files.entries()) {
      const pieces = contents[at]!;
      if (pieces instanceof Error) job.failed(path, pieces);
      else fetched.push({ path, entry, replaces, pieces });
    }
    const ready = await stillSaved(job, this.reachable(fetched));
    const failures = await job.helper.writeFiles(
      ready.map(({ path, entry, replaces, pieces }) => {
        const { mode, mtimeSec, mtimeNsec } = job.stampFor(entry);
        return {
          path: job.absolute(path),
          mode,
          mtimeSec,
          mtimeNsec,
          pieces: withSmallHoles(pieces),
          replace: !!replaces,
        };
      }),
    );
    for (const [at, write] of ready.entries()) if (!failures[at]) this.placed(write);
    failures.forEach((failure, at) => failure && job.failed(ready[at]!.path, failure));
    for (const { entry } of files) job.progress.bytesDone += entry.size;
    await writeSymlinks(job, this.reachable(batch.filter(({ entry }) => entry.kind === 'symlink')));
  }

  private async stream(write: Write): Promise<void> {
    await this.folders;
    if (this.notMade.has(parentOf(write.path))) return;
    const file = new LargeFile(this.job, write);
    let stretch: PlacedExtent[] = [];
    let bytes = 0;
    const add = () => this.withMemory((memory) => file.add(stretch, memory));
    try {
      for await (const page of this.job.tree.extents(write.entry)) {
        if (file.failure) break;
        for (const extent of page) {
          stretch.push(extent);
          if (extent.id) bytes += extent.size;
          if (bytes < this.limit) continue;
          await this.room();
          this.start([add()], bytes);
          [stretch, bytes] = [[], 0];
        }
      }
      await this.room();
    } catch (error) {
      file.failure ??= error;
    }
    this.start([add(), file.finish().then((inPlace) => inPlace && this.placed(write))], bytes);
    this.job.control.signal.throwIfAborted();
  }

  private placed(write: Write): void {
    if (write.entry.linkGroup) this.linkable.set(linkKey(write.entry), write.path);
    this.job.written(write);
  }
}
