/** Snapshots that wait in journals which no process is writing now. */
import { HoldfastError, messageOf } from '../../core/base/errors';
import type { CallOptions } from '../base/call-options';
import { isLocked } from '../home/process-lock';
import type { Connection } from '../vault/vault';
import { addBacklogs, NO_BACKLOG, type Backlog } from './backlog';
import { Journal } from './journal';
import { journalFolder, journalsIn } from './journal-folder';

import { sendSpool, spoolBacklog } from './released-spool';
import { Sender } from './sender';

export interface SendWaitingOptions extends Pick<CallOptions, 'control'> {
  onWarning?: (message: string) => void;
}

/**
 * Sends them, but for those whose sending the user has stopped. Returns how many the service took. Rejects if the service
 * fails, and only warns of a snapshot that it refuses.
 */
export async function sendWaiting(connection: Connection, options: SendWaitingOptions = {}): Promise<number> {
  const { remote } = connection;
  const { control, onWarning: warn = () => {} } = options;
  let delivered = await sendSpool(remote, warn, { control });
  const send = async (journal: Journal) => {
    if ((await journal.snapshots.backlog()).snapshots === 0 || (await journal.file.setting('sendingStopped'))) return;
    const sender = new Sender(journal, remote, { warn, control, onDelivered: () => Promise.resolve(void delivered++) });
    await sender.send();
    await sender.stop();
    control?.signal.throwIfAborted();
    if (sender.error) throw new HoldfastError(sender.error.code, sender.error.message);
    const [refused] = await journal.snapshots.refused();
    if (refused?.refusal) warn(refused.refusal.message);
  };
  await forEachJournal(connection, send, { warn });
  return delivered;
}

/** With `watchedToo`, also those that a running watcher is to send. */
export async function leftWaiting(connection: Connection, { watchedToo = false } = {}): Promise<Backlog> {
  const parts = [await spoolBacklog(connection)];
  const count = async (journal: Journal) => void parts.push(await journal.snapshots.backlog());
  await forEachJournal(connection, count, { watchedToo });
  return parts.reduce(addBacklogs, NO_BACKLOG);
}

async function forEachJournal(
  connection: Connection,
  use: (journal: Journal) => Promise<void>,
  { watchedToo, warn }: { watchedToo?: boolean; warn?: (message: string) => void },
): Promise<void> {
  for (const path of await journalsIn(await journalFolder(connection))) {
    if (!watchedToo && (await isLocked(connection.home, path))) continue;
    const journal = await Journal.open(path, connection).catch((error: unknown) => warn?.(messageOf(error)));
    if (journal) await use(journal).finally(() => journal.close());
  }
}
