/** Writing into a folder whose history is being kept. */
import { dirname, resolve } from 'node:path';
import type { SnapshotRequest, SourceOptions } from '../backup/backup-types';
import type { TakeSafetySnapshot } from '../restore/restore-types';
import { SAFETY } from '../restore/safety';
import { resolveFolder } from '../restore/target';
import type { Connection } from '../vault/vault';
import { asOneSnapshot, isWatchedFolder, keepSnapshot } from './folder-snapshots';

/** The innermost watched folder that is `place`, or holds it. `place` may be a file, and need not exist. */
export async function watchedFolderAround(connection: Connection, place: SourceOptions): Promise<SourceOptions | null> {
  if (await isWatchedFolder(connection, place)) return place;
  const typed = resolve(place.path);
  for (const start of new Set([typed, await resolveFolder(typed).catch(() => typed)])) {
    for (let path = start; dirname(path) !== path; path = dirname(path)) {
      const folder = path === start ? { ...place, path } : { path };
      if (await isWatchedFolder(connection, folder)) return folder;
    }
  }
  return null;
}

/**
 * Runs `write`, which changes `place`. Inside a watched folder that makes one snapshot of the result, and `write` gets a
 * way to put what it is about to replace into that folder's own history.
 */
export async function inLiveFolder<T>(
  connection: Connection,
  place: SourceOptions,
  request: SnapshotRequest,
  write: (takeSafetySnapshot?: TakeSafetySnapshot) => Promise<T>,
): Promise<T> {
  const folder = await watchedFolderAround(connection, place);
  if (!folder) return write();
  return asOneSnapshot(connection, folder, request, () => write(() => keepSnapshot(connection, folder, SAFETY)));
}
