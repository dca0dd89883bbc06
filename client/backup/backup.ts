import { hasCode } from '../../core/base/errors';
import { checkLabel } from '../../core/tree/snapshot';
import { isTransient } from '../base/call-options';
import { journalFolder, journalPath, mayHaveWaiting } from '../local/journal-folder';
import type { Place } from '../source/place';
import type { Connection } from '../vault/vault';
import { Attempt } from './attempt';
import type { BackupOptions, BackupResult } from './backup-types';
import { committingBehind } from './commit-behind';
import { treeSourceReader, type SourceReader } from './read-source';
import { Source } from './source';

/** Makes one snapshot of a folder or a file, straight on the service. */
export function backupTree(connection: Connection, place: Place, options: BackupOptions): Promise<BackupResult> {
  return backupWith(connection, place, treeSourceReader(place, options, connection.home), options);
}

/**
 * Names the source, reads it with `reader`, commits, and keeps the cache. A safety snapshot that the service cannot take
 * now waits in a journal, so that getting files back does not depend on it.
 */
export async function backupWith(
  connection: Connection,
  place: Place,
  reader: SourceReader,
  options: BackupOptions,
  onNamed?: (source: { readonly name: string }) => void,
): Promise<BackupResult> {
  checkLabel(options.label ?? '');
  const attempt = new Attempt(connection.codec, options);
  const mayWait = options.cause === 'safety' && place.kind !== 'device';
  const open = (more = {}) => Source.open(connection, place, reader, { ...options, warn: attempt.warn, ...more });
  const toService = async () => {
    if (!mayWait) await sendWhatWaits(connection, attempt);
    const source = await open();
    onNamed?.(source);
    const destination = committingBehind(connection.destination(() => (mayWait ? { retryFor: 0 } : {})));
    const result = await source.commit(attempt, destination, await source.capture(attempt, destination));
    await source.saveCache(attempt.warn);
    return result;
  };
  const toJournal = async () => keepInJournal(await open({ cache: false, allowOffline: true }), attempt);
  let result: BackupResult | undefined;
  try {
    if (mayWait && !(await connection.answers())) return (result = await toJournal());
    return (result = await toService().catch((error: unknown) => {
      if (mayWait && (isTransient(error) || hasCode(error, 'quota_exceeded', 'storage_full'))) return toJournal();
      throw error;
    }));
  } finally {
    attempt.end({ done: !!result });
  }
}

/** What another folder has waiting never fails this backup. If the service is at fault, the backup will say so. */
async function sendWhatWaits(connection: Connection, { options, warn }: Attempt): Promise<void> {
  if (!(await mayHaveWaiting(connection))) return;
  const { sendWaiting } = await import('../local/left-waiting');
  await sendWaiting(connection, { control: options.control, onWarning: warn }).catch((error: Error) => {
    if (hasCode(error, 'cancelled')) throw error;
    warn(`Earlier snapshots still wait on this machine. ${error.message}`);
  });
}

async function keepInJournal(source: Source, attempt: Attempt): Promise<BackupResult> {
  const { connection, place, name } = source;
  const [{ Journal }, { JournalDestination }, { localLimit, LocalRoom }] = await Promise.all([
    import('../local/journal'),
    import('../local/journal-destination'),
    import('../local/local-room'),
  ]);
  const folder = await journalFolder(connection, { remember: true });
  const journal = await Journal.open(journalPath(folder, connection.codec, place.path, name), connection);
  try {
    const destination = new JournalDestination(
      journal,
      new LocalRoom(journal, connection, localLimit()),
      connection.remote,
    );
    return await source.commit(attempt, destination, await source.capture(attempt, destination));
  } finally {
    await journal.close();
  }
}
