import { mkdir, open, readdir, stat, unlink } from 'node:fs/promises';
import { totalLength } from '../../core/binary';
import { BULK_BYTES, readBulk, writeBulk } from '../../native/direct-io';
import { renameOver, syncFolder } from '../../native/file-names';

export interface OpenFile {
  read(into: Buffer, offset: number, length: number, position: number): Promise<{ bytesRead: number }>;
  writev(parts: Buffer[]): Promise<{ bytesWritten: number }>;
  sync(): Promise<void>;
  close(): Promise<void>;
}

/** Every system call of the folder back end, so that a test can watch them, fail them or drop what was not flushed. */
export interface FileSystem {
  open(path: string, flags: 'r' | 'wx'): Promise<OpenFile>;
  rename(from: string, to: string): Promise<void>;
  unlink(path: string): Promise<void>;
  /** One level. `EEXIST` if it is there. */
  makeFolder(path: string): Promise<void>;
  syncFolder(path: string): Promise<void>;
  readFolder(path: string): Promise<string[]>;
  stat(path: string): Promise<{ size: number; isDirectory(): boolean }>;
}

export const nodeFileSystem: FileSystem = {
  async open(path, flags) {
    const file = await open(path, flags, 0o600);
    let end = 0;
    return {
      async read(into, offset, length, position) {
        if (length < BULK_BYTES) return file.read(into, offset, length, position);
        return { bytesRead: await readBulk(file, path, into.subarray(offset, offset + length), position) };
      },
      async writev(parts) {
        const bytesWritten = totalLength(parts);
        await writeBulk(file, path, parts, (end += bytesWritten) - bytesWritten);
        return { bytesWritten };
      },
      sync: () => file.sync(),
      close: () => file.close(),
    };
  },
  rename: renameOver,
  unlink,
  makeFolder: (path) => mkdir(path, { mode: 0o700 }),
  readFolder: (path) => readdir(path),
  stat: (path) => stat(path),
  syncFolder,
};

/** A write may stop short, as when the disk fills; the next one then says why. */
export async function writeAll(file: Pick<OpenFile, 'writev'>, parts: readonly Buffer[]): Promise<void> {
  for (let left = parts.filter(({ length }) => length > 0); left.length > 0;) {
    let { bytesWritten } = await file.writev(left);
    left = left.flatMap((part) => {
      const done = Math.min(bytesWritten, part.length);
      bytesWritten -= done;
      return done < part.length ? [part.subarray(done)] : [];
    });
  }
}

/** Fills `into`, and returns the filled part, which is shorter only where the file ends. */
export async function readAll(file: Pick<OpenFile, 'read'>, into: Buffer, position: number): Promise<Buffer> {
  let filled = 0;
  while (filled < into.length) {
    const { bytesRead } = await file.read(into, filled, into.length - filled, position + filled);
    if (bytesRead === 0) break;
    filled += bytesRead;
  }
  return into.subarray(0, filled);
}
