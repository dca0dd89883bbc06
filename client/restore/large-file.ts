import { open, type FileHandle } from 'node:fs/promises';
import { parentOf, pathToBuffer } from '../../core/base/byte-path';
import type { PlacedExtent } from '../../core/tree/tree-reader';
import { memoryFor, writeBulk } from '../../native/direct-io';
import type { BytePath } from '../../native/helper';
import { fetchExtents, withSmallHoles } from './fetch-content';
import { stillSaved } from './local-content';
import { takeOwnerOf } from './owners';
import type { RestoreJob } from './restore-job';
import type { Write } from './restore-plan';
import { discard, publish, temporaryIn } from './temporary';

/** A file that is written under a temporary name, in stretches that may arrive in any order. Holes are never written. */
export class LargeFile {
  /** The first thing that went wrong. */
  failure: unknown;
  private readonly temporary: BytePath;
  private readonly handle: Promise<FileHandle>;
  private readonly stretches: Promise<void>[] = [];

  constructor(
    private readonly job: RestoreJob,
    private readonly write: Write,
  ) {
    this.temporary = temporaryIn(job.absolute(parentOf(write.path)));
    this.handle = open(pathToBuffer(this.temporary), 'wx', 0o600).then(async (handle) => {
      // Writes that extend a file wait for each other.
      await handle.truncate(write.entry.size).catch((error: unknown) => (this.failure ??= error));
      return handle;
    });
    this.handle.catch((error: unknown) => (this.failure ??= error));
  }

  /** Never rejects: `finish` reports the failure. */
  add(extents: readonly PlacedExtent[], memory: Buffer): Promise<void> {
    const stretch = this.fill(extents, memory).catch((error: unknown) => void (this.failure ??= error));
    this.stretches.push(stretch);
    return stretch;
  }

  /** Gives the file its name, or removes it. Returns whether it is in place. */
  async finish(): Promise<boolean> {
    const { job, write, temporary } = this;
    try {
      await this.close();
      if (write.replaces) await takeOwnerOf(job.absolute(write.path), temporary);
      const [failure] = await job.helper.setStamps([{ ...job.stampFor(write.entry), path: temporary, symlink: false }]);
      if (failure) throw Object.assign(new Error(), failure);
      if ((await stillSaved(job, [write])).length === 0) return false;
      await publish(temporary, job.absolute(write.path), !!write.replaces);
      return true;
    } catch (error) {
      job.failed(write.path, error);
      return false;
    } finally {
      await discard(temporary);
    }
  }

  private async close(): Promise<void> {
    await Promise.all(this.stretches);
    const handle = await this.handle;
    try {
      if (this.failure) throw this.failure as Error;
      if (this.write.replaces) await handle.sync();
    } finally {
      await handle.close();
    }
  }

  private async fill(extents: readonly PlacedExtent[], memory: Buffer): Promise<void> {
    if (this.failure) return;
    const pieces = await fetchExtents(this.job, extents, memoryFor(memory, extents[0]?.offset ?? 0));
    if (pieces instanceof Error) throw pieces;
    const handle = await this.handle;
    let position = extents[0]?.offset ?? 0;
    let run: Buffer[] = [];
    for (const piece of [...withSmallHoles(pieces, position), 0]) {
      if (typeof piece !== 'number') {
        run.push(piece);
        continue;
      }
      if (run.length > 0) await writeBulk(handle, pathToBuffer(this.temporary), run, position);
      position += run.reduce((sum, { length }) => sum + length, piece);
      run = [];
    }
    this.job.progress.current = this.write.path;
    this.job.progress.bytesDone += extents.reduce((sum, { size }) => sum + size, 0);
  }
}
