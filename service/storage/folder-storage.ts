import { randomUUID } from 'node:crypto';
import { dirname, join, resolve } from 'node:path';
import { systemCode } from '../../core/base/errors';
import { diskError } from './disk-error';
import { nodeFileSystem, type FileSystem } from './file-system';
import { FolderFlusher } from './folder-flusher';
import type { Storage, StoredFile } from './storage';

const SCRATCH_NAME = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/;

export class FolderStorage implements Storage {
  readonly location: string;
  /** For files that are not finished, each named by a UUID. They are removed at every start. */
  readonly scratchFolder: string;
  private readonly folders: FolderFlusher;
  private prepared = false;

  constructor(
    folder: string,
    private readonly files: FileSystem = nodeFileSystem,
  ) {
    this.location = resolve(folder);
    this.scratchFolder = join(this.location, 'tmp');
    this.folders = new FolderFlusher(files, this.location);
  }

  /** Call it before the first `put`, and only while no other process writes to the folder. */
  async prepare(): Promise<void> {
    await this.folders.make(this.scratchFolder);
    for (const name of await this.files.readFolder(this.scratchFolder)) {
      // The folder may have been someone's own before it became a store.
      if (SCRATCH_NAME.test(name)) await this.files.unlink(join(this.scratchFolder, name));
    }
    this.prepared = true;
  }

  async put(name: string, parts: readonly Buffer[]): Promise<void> {
    const path = this.pathOf(name);
    const temporary = join(this.scratchFolder, randomUUID());
    try {
      const file = await this.files.open(temporary, 'wx');
      try {
        await file.write(parts);
        await file.sync();
      } finally {
        await file.close();
      }
      await this.moveIntoPlace(temporary, path);
      await this.folders.flush(dirname(path));
    } catch (error) {
      this.folders.forget();
      await this.files.unlink(temporary).catch(() => {});
      throw diskError(error, this.location);
    }
  }

  get(name: string, start: number, length: number, memory?: Buffer): Promise<Buffer | null> {
    const path = this.pathOf(name);
    return this.unlessAbsent(async () => {
      const file = await this.files.open(path, 'r');
      try {
        return await file.read(start, length, memory);
      } finally {
        await file.close();
      }
    });
  }

  async *list(prefix: string): AsyncGenerator<StoredFile> {
    const folder = this.pathOf(prefix.slice(0, -1));
    for (const name of (await this.unlessAbsent(() => this.files.readFolder(folder))) ?? []) {
      if (!isSegment(name)) continue;
      const found = await this.unlessAbsent(() => this.files.stat(join(folder, name)));
      if (found?.isDirectory()) yield* this.list(`${prefix}${name}/`);
      else if (found) yield { name: prefix + name, size: found.size };
    }
  }

  async remove(name: string): Promise<void> {
    const path = this.pathOf(name);
    await this.unlessAbsent(() => this.files.unlink(path));
    await this.unlessAbsent(() => this.folders.flush(dirname(path)));
  }

  private async moveIntoPlace(temporary: string, path: string): Promise<void> {
    const move = () => this.folders.make(dirname(path)).then(() => this.files.rename(temporary, path));
    await move().catch((error: unknown) => {
      if (systemCode(error) !== 'ENOENT') throw error;
      // Someone deleted a folder that was made earlier.
      this.folders.forget();
      return move();
    });
  }

  /** An unmounted disk also says "no such file". It is told apart by its lack of the scratch folder. */
  private async unlessAbsent<T>(call: () => Promise<T>): Promise<T | null> {
    try {
      return await call().catch(async (error: unknown) => {
        if (systemCode(error) !== 'ENOENT') throw error;
        if (this.prepared) await this.files.stat(this.scratchFolder);
        return null;
      });
    } catch (error) {
      throw diskError(error, this.location);
    }
  }

  private pathOf(name: string): string {
    if (!name.split('/').every(isSegment)) throw new RangeError(`${JSON.stringify(name)} is no name in storage.`);
    return join(this.location, name);
  }
}

function isSegment(text: string): boolean {
  return /^(?!\.\.?$)[\w.-]+$/.test(text);
}
