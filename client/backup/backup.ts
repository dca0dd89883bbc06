import { checkLabel } from '../../core/tree/snapshot';
import { drain, heldWarning } from '../local/drain';
import { Spool } from '../local/spool';
import type { Place } from '../source/place';
import type { Connection } from '../vault/vault';
import { Attempt } from './attempt';
import type { BackupOptions, BackupResult } from './backup-types';
import { committingBehind } from './commit-behind';
import { treeSourceReader, type SourceReader } from './read-source';
import { Source } from './source';

/** Makes one snapshot of a folder or a file. */
export function backupTree(connection: Connection, place: Place, options: BackupOptions): Promise<BackupResult> {
  return backupWith(connection, place, treeSourceReader(place, options, connection.home), options);
}

/** Names the source, reads it with `reader`, commits, and keeps the cache. */
export async function backupWith(
  connection: Connection,
  place: Place,
  reader: SourceReader,
  options: BackupOptions,
  onNamed?: (source: { readonly name: string }) => void,
): Promise<BackupResult> {
  checkLabel(options.label ?? '');
  const attempt = new Attempt(connection.codec, options);
  let result: BackupResult | undefined;
  try {
    // The cache may build on snapshots that a watcher has left in the spool.
    const spool = new Spool(connection);
    const { held } = await drain(connection, spool, { control: options.control, warn: attempt.warn });
    if (held.length > 0) attempt.warn(heldWarning(spool, held));
    const source = await Source.open(connection, place, reader, { ...options, warn: attempt.warn });
    onNamed?.(source);
    const destination = committingBehind(connection.destination());
    result = await source.commit(attempt, destination, await source.capture(attempt, destination));
    await source.saveCache(attempt.warn);
    return result;
  } finally {
    attempt.end({ done: !!result });
  }
}
