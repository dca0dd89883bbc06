/** Chooses how a backup or a restore is done, by what its path is. The code for devices loads only when it is needed. */
import { HoldfastError } from '../../core/base/errors';
import { backupTree } from '../backup/backup';
import type { BackupOptions, BackupResult } from '../backup/backup-types';
import { devicePath, refuseMissingDevice } from '../base/device-path';
import { controlled, type Controls } from '../base/run-control';
import { entryToRestore, restoreTree } from '../restore/restore';
import type { RestoreOptions, RestoreResult } from '../restore/restore-types';
import { locate } from '../source/place';
import type { Connection } from '../vault/vault';
import { safetyFor } from './safety-route';

/** Makes one snapshot of a folder, a file or a device. */
export function backup(connection: Connection, given: BackupOptions & Controls): Promise<BackupResult> {
  return controlled(given, async (options) => {
    const place = await locate(options.path);
    if (place.kind !== 'device') return backupTree(connection, place, options);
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
      return restoreTree(connection, entry, { takeSafetySnapshot: safetyFor(connection, options.to), ...options });
    }
    const [{ OpenDevice }, { restoreDevice }] = await Promise.all([
      import('../devices/open-device'),
      import('../devices/restore-device'),
    ]);
    const opened = await OpenDevice.open(device, 'restore onto');
    return restoreDevice(connection, opened, entry, options).finally(() => opened.close());
  });
}
