/** Chooses how a backup or a restore is done, by what its path is. The code for devices loads only when it is needed. */
import { parentOf, splitPath } from '../../core/base/byte-path';
import { HoldfastError } from '../../core/base/errors';
import type { BackupOptions, BackupResult } from '../backup/backup-types';
import { devicePath, refuseMissingDevice } from '../base/device-path';
import { pathInside } from '../base/local-path';
import { controlled, type Controls } from '../base/run-control';
import { entryToRestore, restoreTree } from '../restore/restore';
import type { RestoreOptions, RestoreResult, TakeSafetySnapshot } from '../restore/restore-types';
import type { RollbackUndo } from '../rollback/rollback-types';
import { applyUndoably } from '../rollback/undoable';
import { joinRestored } from '../source/join-source';
import { locate } from '../source/place';
import type { Connection } from '../vault/vault';
import { backUpOnce } from './folder-snapshots';
import { inLiveFolder, watchedFolderAround } from './live-folder';
import { keepUndo } from './undo-records';

/** Makes one snapshot of a folder, a file or a device. */
export function backup(connection: Connection, given: BackupOptions & Controls): Promise<BackupResult> {
  return controlled(given, async (options) => {
    const place = await locate(options.path);
    if (place.kind !== 'device') return backUpOnce(connection, place, options);
    const [{ OpenDevice }, { backupDevice }] = await Promise.all([
      import('../devices/open-device'),
      import('../devices/backup-device'),
    ]);
    const opened = await OpenDevice.open(place.path, 'back up');
    return backupDevice(connection, opened, options).finally(() => opened.close());
  });
}

/** Puts a snapshot, or one file or folder of it, into a folder or onto a device. */
export function restore(connection: Connection, given: RestoreOptions & Controls): Promise<RestoreResult> {
  return controlled(given, async (options) => {
    if (options.to === '') throw new HoldfastError('usage', 'Name the folder to restore to.');
    const entry = await entryToRestore(connection.tree, options.snapshot, options.path);
    const device = await devicePath(options.to);
    if (!device) {
      refuseMissingDevice(options.to);
      return intoFolder(connection, options, (settled) => restoreTree(connection, entry, settled));
    }
    const [{ OpenDevice }, { restoreDevice }] = await Promise.all([
      import('../devices/open-device'),
      import('../devices/restore-device'),
    ]);
    const opened = await OpenDevice.open(device, 'restore onto');
    return restoreDevice(connection, opened, entry, options).finally(() => opened.close());
  });
}

/** The same into a folder, with a record of each change for `undoRollback`. `undo` is null if nothing was changed. */
export function restoreUndoably(
  connection: Connection,
  given: Omit<RestoreOptions, 'dryRun'> & Controls & { onWarning?: (message: string) => void },
): Promise<RestoreResult & { undo: RollbackUndo | null }> {
  return controlled(given, async (options) => {
    const entry = await entryToRestore(connection.tree, options.snapshot, options.path);
    let undo: RollbackUndo | null = null;
    const result = await intoFolder(connection, options, (settled) =>
      restoreTree(connection, entry, settled, async (job, plan) => {
        const what = { source: { path: job.result.folder }, name: options.snapshot.source, restored: true };
        ({ undo } = await applyUndoably(job, plan, { ...settled, ...what, leftAlone: [] }));
        if (undo) await keepUndo(connection, undo, options);
      }),
    );
    return { ...result, undo };
  });
}

/** A copy beside the work, as in `--to old`, is not. */
function isInPlace(root: string, { to, path = '' }: RestoreOptions): boolean {
  const inside = pathInside(root, to);
  return inside === path || inside === parentOf(path);
}

/** Inside a watched folder a restore is one snapshot of that folder. */
async function intoFolder(
  connection: Connection,
  options: RestoreOptions,
  run: (settled: RestoreOptions) => Promise<RestoreResult>,
): Promise<RestoreResult> {
  const watched = await watchedFolderAround(connection, { path: options.to });
  const live = options.live ?? (watched !== null && (options.overwrite || isInPlace(watched.path, options)));
  const write = (takeSafetySnapshot?: TakeSafetySnapshot) => run({ takeSafetySnapshot, ...options, live });
  if (options.dryRun) return write();
  if (watched) return inLiveFolder(connection, watched, { cause: 'restore' }, write);
  const result = await write();
  if (splitPath(options.path ?? '').length === 0) await joinRestored(connection, options.snapshot, result.folder);
  return result;
}
