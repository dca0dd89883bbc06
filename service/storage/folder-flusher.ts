import { dirname } from 'node:path';
import { systemCode } from '../../core/base/errors';
import type { FileSystem } from './file-system';

/** Makes names durable. Writers that finish together share one flush of their folder. */
export class FolderFlusher {
  private readonly running = new Map<string, Promise<void>>();
  private readonly queued = new Map<string, Promise<void>>();
  private readonly made = new Map<string, Promise<void>>();

  constructor(
    private readonly files: FileSystem,
    private readonly root: string,
  ) {}

  /** A flush that is already running may have missed the caller's rename, so the caller waits for the next. */
  flush(folder: string): Promise<void> {
    const running = this.running.get(folder);
    if (!running) {
      const started = this.files.syncFolder(folder).finally(() => this.running.delete(folder));
      this.running.set(folder, started);
      return started;
    }
    const again = () => {
      this.queued.delete(folder);
      return this.flush(folder);
    };
    const next = this.queued.get(folder) ?? running.then(again, again);
    this.queued.set(folder, next);
    return next;
  }

  /** Makes a folder below the root. One that is there is flushed too: its maker may have died before doing so. */
  make(folder: string): Promise<void> {
    if (folder === this.root) return Promise.resolve();
    const making = this.made.get(folder) ?? this.makeAndFlush(folder);
    this.made.set(folder, making);
    return making;
  }

  /** After a failure, nothing is assumed of which folders exist. */
  forget(): void {
    this.made.clear();
  }

  private async makeAndFlush(folder: string): Promise<void> {
    await this.make(dirname(folder));
    await this.files.makeFolder(folder).catch((error: unknown) => {
      if (systemCode(error) !== 'EEXIST') throw error;
    });
    await this.flush(dirname(folder));
  }
}
