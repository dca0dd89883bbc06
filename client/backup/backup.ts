import { HoldfastError } from '../../core/base/errors';
import { LIMITS } from '../../core/base/limits';
import { drain, heldWarning } from '../local/drain';
import { Spool } from '../local/spool';
import { locate, type Place } from '../source/place';
import { serviceDestination } from '../vault/destination';
import type { Connection } from '../vault/remote-vault';
import { Attempt } from './attempt';
import type { BackupOptions, BackupResult } from './backup-types';
import { treeSourceReader, type SourceReader } from './read-source';
import { Source } from './source';

/** Makes one snapshot of a folder, a file or a device. */
export async function backup(connection: Connection, options: BackupOptions): Promise<BackupResult> {
  const place = await locate(options.path);
  if (place.kind !== 'device')
    return backupWith(connection, place, treeSourceReader(place, options, connection.home), options);
  const [{ OpenDevice }, { backupDevice }] = await Promise.all([
    import('../devices/open-device'),
    import('../devices/backup-device'),
  ]);
  const opened = await OpenDevice.open(place.path, 'back up');
  return backupDevice(connection, opened, options).finally(() => opened.close());
}

/** Names the source, reads it with `reader`, commits, and keeps the cache. */
export async function backupWith(
  connection: Connection,
  place: Place,
  reader: SourceReader,
  options: BackupOptions,
  onNamed?: (source: { readonly name: string }) => void,
): Promise<BackupResult> {
  if ((options.label?.length ?? 0) > LIMITS.labelLength) {
    throw new HoldfastError('usage', `A label may have ${LIMITS.labelLength} characters at most.`);
  }
  const attempt = new Attempt(connection.codec, { ...options, commitsBehind: true });
  let result: BackupResult | undefined;
  try {
    // The cache may build on snapshots that a watcher has left in the spool.
    const spool = new Spool(connection);
    const { held } = await drain(connection, spool, { control: options.control, warn: attempt.warn });
    if (held.length > 0) attempt.warn(heldWarning(spool, held));
    const source = await Source.open(connection, place, reader, { ...options, warn: attempt.warn });
    onNamed?.(source);
    const destination = serviceDestination(connection.transport);
    result = await source.commit(attempt, destination, await source.capture(attempt, destination));
    await source.saveCache(attempt.warn);
    return result;
  } finally {
    attempt.end({ done: !!result });
  }
}
