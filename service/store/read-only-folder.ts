/** A store whose disk takes no writes is still served, for restores. */
import { constants, existsSync } from 'node:fs';
import { access, chmod, copyFile, mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { HoldfastError, messageOf, systemCode } from '../../core/base/errors';
import type { Closer } from '../base/closers';
import type { FileSystem } from '../storage/file-system';
import { FolderStorage } from '../storage/folder-storage';
import { lockFolder } from './store-lock';

export type ReadOnlyCause = 'read-only' | 'full';

/** False for a folder that is not there yet. */
export function isUnwritable(folder: string): Promise<boolean> {
  return access(folder, constants.W_OK).then(
    () => false,
    (error: unknown) => ['EROFS', 'EACCES', 'EPERM'].includes(systemCode(error) ?? ''),
  );
}

/** Under the code of a full disk, on which clients keep their snapshots and tell the user. */
export function readOnlyError(location: string, cause: ReadOnlyCause): HoldfastError {
  const fix = cause === 'full' ? 'Free some space there' : 'Make it writable, or copy it to another disk';
  return new HoldfastError(
    'storage_full',
    `The store ${location} is on a disk that is ${cause}, so it can only be read. ${fix}, and start the service again.`,
  );
}

export class ReadOnlyFolder extends FolderStorage {
  private constructor(
    path: string,
    private readonly cause: ReadOnlyCause,
    override readonly scratchFolder: string,
    files?: FileSystem,
  ) {
    super(path, files);
  }

  /** Keeps out any service that would write to it, as far as the folder has its lock file. */
  static async open(path: string, cause: ReadOnlyCause, files: FileSystem | undefined, closers: Closer[]) {
    if (existsSync(join(path, 'lock'))) {
      const lock = await lockFolder(path, { shared: true });
      closers.push(() => lock.close());
    }
    const scratch = await mkdtemp(join(tmpdir(), 'holdfast-read-only-')).catch(noScratch(path, cause));
    closers.push(() => rm(scratch, { recursive: true, force: true }));
    return new ReadOnlyFolder(path, cause, scratch, files);
  }

  override put(): Promise<void> {
    return Promise.reject(readOnlyError(this.location, this.cause));
  }

  override remove(): Promise<void> {
    return this.put();
  }

  /** SQLite has to write to play its log back, and so does a migration. The copy goes when the service stops. */
  async copyCatalog(file: string): Promise<string> {
    if (!existsSync(file)) throw catalogElsewhere(this.location, this.cause);
    const copy = join(this.scratchFolder, 'catalog.sqlite');
    for (const suffix of ['', '-wal']) {
      if (!existsSync(file + suffix)) continue;
      await copyFile(file + suffix, copy + suffix).catch(noScratch(this.location, this.cause));
      await chmod(copy + suffix, 0o600);
    }
    return copy;
  }
}

export function catalogElsewhere(location: string, cause: ReadOnlyCause): HoldfastError {
  return new HoldfastError(
    'store_unusable',
    `No catalog can be made in ${location}, whose disk is ${cause}. Give "holdfast repair" and "holdfast serve" a --database on another disk.`,
  );
}

function noScratch(location: string, cause: ReadOnlyCause): (error: unknown) => never {
  return (error) => {
    throw new HoldfastError(
      'store_unusable',
      `The disk of ${location} is ${cause}, and ${tmpdir()} cannot take a copy of its catalog (${messageOf(error)}). ` +
        'Set TMPDIR to a folder with room.',
    );
  };
}
