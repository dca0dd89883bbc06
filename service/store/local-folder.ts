import { createHash } from 'node:crypto';
import { join } from 'node:path';
import { hasCode, HoldfastError } from '../../core/base/errors';
import type { Closer } from '../base/closers';
import type { FileSystem } from '../storage/file-system';
import { FolderStorage } from '../storage/folder-storage';
import type { S3Address } from '../storage/s3-address';
import { lockFolder } from './store-lock';

/** A node's view of a folder that several use. Its scratch files are its own, since each start removes them. */
class SharedFolder extends FolderStorage {
  override readonly scratchFolder: string;

  constructor(folder: string, own: string, files?: FileSystem) {
    super(folder, files);
    this.scratchFolder = join(this.location, own, 'tmp');
  }
}

/** Where a service whose packs are in S3 keeps its files. */
export function folderForS3({ bucket, location }: S3Address, home: string | undefined): string {
  if (!home) throw new HoldfastError('usage', `A store in S3 also needs a local folder. Set HOLDFAST_HOME.`);
  return join(home, 's3', `${bucket.slice(0, 63)}-${createHash('sha256').update(location).digest('hex').slice(0, 12)}`);
}

/** Locks the folder for this process or, if `shared`, for nodes of one catalog, and clears this one's scratch files. */
export async function openLocalFolder(
  path: string,
  { shared, files }: { shared: boolean; files?: FileSystem },
  closers: Closer[],
): Promise<FolderStorage> {
  let folder = new FolderStorage(path, files);
  const lock = await lockFolder(folder.location, { shared });
  closers.push(() => lock.close());
  if (shared) folder = new SharedFolder(path, await firstFreePlace(folder.location, closers), files);
  await folder.prepare();
  return folder;
}

async function firstFreePlace(folder: string, closers: Closer[]): Promise<string> {
  for (let node = 1; ; node++) {
    const place = join('nodes', String(node));
    try {
      const lock = await lockFolder(join(folder, place));
      closers.push(() => lock.close());
      return place;
    } catch (error) {
      if (!hasCode(error, 'conflict')) throw error;
    }
  }
}
