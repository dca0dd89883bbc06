/** Forgetting and pruning have to write before they free anything. A file of filler bytes keeps room for that, and is deleted when the disk is full. */
import { randomBytes } from 'node:crypto';
import { open, rm, stat, statfs } from 'node:fs/promises';
import { isAbsolute, join } from 'node:path';
import { hasCode } from '../../core/base/errors';
import { GiB, KiB, MiB } from '../../core/base/limits';
import { diskError } from '../storage/disk-error';
import { perNode } from './per-node';
import type { Store } from './store';

const RESERVE_NAME = 'reserve';
const BLOCK = 256 * KiB;
/** Room for a pack and the catalog's log. It is taken only on a disk that is running low, and one block otherwise. */
const FULL_RESERVE = 32 * MiB;
const LOW_DISK = 2 * GiB;

/** How many jobs are using the reserve's room. */
const reserveUse = perNode(() => ({ jobs: 0 }));

/** Null where storage is no folder, or one that cannot be written. */
export function folderOf({ storage, readOnly }: Store): string | null {
  return isAbsolute(storage.location) && !readOnly ? storage.location : null;
}

/** Null where storage is no folder. */
export async function diskSpace(store: Store): Promise<{ freeBytes: number; totalBytes: number } | null> {
  const folder = folderOf(store);
  const disk = folder && (await statfs(folder).catch(() => null));
  return disk ? { freeBytes: disk.bavail * disk.bsize, totalBytes: disk.blocks * disk.bsize } : null;
}

/** Infinite where storage is no folder. */
export async function freeBytes(store: Store): Promise<number> {
  return (await diskSpace(store))?.freeBytes ?? Infinity;
}

/** Takes as much of the reserve as there is room for. It never fails: a service on a full disk must still restore. */
export async function fillReserve(store: Store): Promise<void> {
  const folder = folderOf(store);
  if (!folder || reserveUse(store).jobs > 0) return;
  try {
    const [path, { bavail, blocks, bsize }] = [join(folder, RESERVE_NAME), await statfs(folder)];
    const wanted = bavail * bsize < LOW_DISK ? Math.min(FULL_RESERVE, (blocks * bsize) / 8) : BLOCK;
    let size = (await stat(path).catch(() => null))?.size ?? 0;
    if (size >= wanted) return;
    const file = await open(path, 'a', 0o600);
    try {
      // Random, since a file system may compress or share anything else.
      for (; size < wanted && reserveUse(store).jobs === 0; size += BLOCK) await file.appendFile(randomBytes(BLOCK));
    } finally {
      await file.close();
    }
  } catch (err) {
    store.log.debug({ err }, 'reserve not filled');
  }
}

/** True if there was a reserve to give up. */
export function releaseReserve(folder: string): Promise<boolean> {
  return rm(join(folder, RESERVE_NAME)).then(
    () => true,
    () => false,
  );
}

/** Runs work that is safe to repeat. If the disk is full, runs it again in the room of the reserve. */
export async function withReserve<T>(store: Store, work: () => Promise<T>): Promise<T> {
  const folder = folderOf(store);
  try {
    return await work();
  } catch (error) {
    // SQLite reports some writes to a full disk as I/O errors.
    const full = hasCode(error, 'storage_full') || (hasCode(error, 'unavailable') && (await freeBytes(store)) < MiB);
    if (!folder || !full) throw error;
  }
  reserveUse(store).jobs++;
  try {
    await releaseReserve(folder);
    return await work();
  } finally {
    reserveUse(store).jobs--;
    await fillReserve(store);
  }
}

/** Backups must not take the room that was just made for a prune. */
export function requireReserveUnused(store: Store): void {
  if (reserveUse(store).jobs > 0) throw diskError({ code: 'ENOSPC' }, store.storage.location);
}
