/** Snapshots of a folder that are asked for, made by whichever process writes its history. */
import type { Snapshot } from '../../core/tree/snapshot';
import { backupTree } from '../backup/backup';
import type { SnapshotRequest, SourceOptions } from '../backup/backup-types';
import { locate } from '../source/place';
import type { Connection } from '../vault/vault';
import { runningWatches } from '../watch/watch';

/** Makes a snapshot of the whole folder in its history, changed or not. Resolves once that is durable. */
export async function keepSnapshot(
  connection: Connection,
  folder: SourceOptions,
  request: SnapshotRequest,
): Promise<Snapshot> {
  const watch = runningWatches(connection).find(({ path }) => path === folder.path);
  const made = watch
    ? watch.backUpNow(request)
    : backupTree(connection, await locate(folder.path), { ...folder, ...request });
  return (await made).snapshot;
}

/**
 * Runs `write`, which changes the folder or makes it anew. No watcher makes snapshots of its steps: one snapshot of the
 * result follows, if the folder's history is written on this machine and anything has changed.
 */
export async function asOneSnapshot<T>(
  connection: Connection,
  folder: SourceOptions,
  request: SnapshotRequest,
  write: () => Promise<T>,
): Promise<T> {
  const result = await write();
  const watch = runningWatches(connection).find(({ path }) => path === folder.path);
  await watch?.backUpNow(request).catch(() => {});
  return result;
}

/** Whether this machine writes the folder's history as it changes, or has done so. */
export function isWatchedFolder(connection: Connection, folder: SourceOptions): Promise<boolean> {
  return Promise.resolve(runningWatches(connection).some(({ path }) => path === folder.path));
}
