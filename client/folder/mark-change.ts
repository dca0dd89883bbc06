/** Gives what happens to a folder a beginning, an end and a title. */
import { messageOf } from '../../core/base/errors';
import { SECOND } from '../../core/base/units';
import type { ChangeMark } from '../../core/protocol/change-mark';
import type { Snapshot } from '../../core/tree/snapshot';
import type { SourceOptions } from '../backup/backup-types';
import { isUsersWork } from '../changes/git-folders';
import { edgeRequest, EDGES_KEPT, newMarkId } from '../changes/marks';
import type { Connection } from '../vault/vault';
import { keepSnapshot } from './folder-snapshots';

/** Makes the snapshot that begins or ends a change. */
export function markChange(connection: Connection, folder: SourceOptions, mark: ChangeMark): Promise<Snapshot> {
  return keepSnapshot(connection, folder, edgeRequest(mark, connection.home));
}

/**
 * Lists all that `work` does to a folder as one change. `work` starts only once the state before it is kept. If the state
 * after it cannot be, that is a warning, and the next snapshot holds it.
 */
export async function asChange<T>(
  connection: Connection,
  folder: SourceOptions,
  { title, onWarning }: { title: string; onWarning?: (message: string) => void },
  work: () => Promise<T>,
): Promise<T> {
  const mark = { id: newMarkId(), kind: 'command' };
  await markChange(connection, folder, { ...mark, edge: 'before', title });
  try {
    return await work();
  } finally {
    await markChange(connection, folder, { ...mark, edge: 'after' }).catch((error: unknown) =>
      onWarning?.(`The state before it is kept, but not the one after it. ${messageOf(error)}`),
    );
  }
}

/** A command that was only seen to run, as an editor sees those of its terminals and tasks. */
export interface SeenCommand {
  kind: 'terminal' | 'task';
  title: string;
  /** In milliseconds, by this machine's clock. */
  startedAt: number;
}

/** Word of a command's start comes late, and a watcher may have kept its first writes by then. */
const HEARD_LATE = SECOND;

/**
 * Makes one change of what a watcher kept while a command ran. Most commands change nothing, and leave neither a snapshot
 * nor their title. `history` gives the folder's snapshots, oldest first.
 */
export async function markSeenCommand(
  connection: Connection,
  folder: SourceOptions,
  { kind, title, startedAt }: SeenCommand,
  history: () => Promise<readonly Snapshot[]>,
): Promise<void> {
  await keepSnapshot(connection, folder, { cause: 'change', ifChanged: true });
  const snapshots = await history();
  const start = snapshots.findLastIndex(
    ({ takenAt, cause, mark }) => Date.parse(takenAt) < startedAt - (cause === 'change' && !mark ? HEARD_LATE : 0),
  );
  const since = snapshots[start];
  if (!since || !snapshots.slice(start + 1).some((snapshot) => isUnclaimedWork(snapshot, since))) return;
  await markChange(connection, folder, { id: newMarkId(), edge: 'after', kind, title, since: since.id });
  // Should this fail, the title lasts only as long as the keep rules leave that snapshot.
  void connection.annotate(since.id, { keepFor: EDGES_KEPT }, { retryFor: 0 }).catch(() => {});
}

/** What a marked snapshot holds has a title already, as after `holdfast run` or `holdfast undo`. */
function isUnclaimedWork({ cause, mark, changes, reflog }: Snapshot, since: Snapshot): boolean {
  if (cause === 'save' || mark) return false;
  if (reflog && (reflog.at !== since.reflog?.at || reflog.text !== since.reflog.text)) return true;
  return changes?.some(isUsersWork) ?? true;
}
