import { mkdir, open, readdir, stat, unlink } from 'node:fs/promises';
import { readBulk, writeBulk } from '../../native/direct-io';
import { renameOver, syncFolder } from '../../native/file-names';

export interface OpenFile {
  /** Fewer bytes only where the file ends. */
  read(position: number, length: number, memory?: Buffer): Promise<Buffer>;
  /** The file's whole content. */
  write(parts: readonly Buffer[]): Promise<void>;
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
    return {
      read: (...stretch) => readBulk(file, path, ...stretch),
      write: (parts) => writeBulk(file, path, parts, 0),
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
