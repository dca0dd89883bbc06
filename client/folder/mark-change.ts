/** Gives what happens to a folder a beginning, an end and a title. */
import { messageOf } from '../../core/base/errors';
import { SECOND } from '../../core/base/units';
import type { ChangeMark } from '../../core/protocol/change-mark';
import type { Snapshot } from '../../core/tree/snapshot';
import type { TreeReader } from '../../core/tree/tree-reader';
import type { SourceOptions } from '../backup/backup-types';
import { isUsersWork } from '../changes/git-folders';
import { edgeRequest, EDGES_KEPT, newMarkId } from '../changes/marks';
import { editsOf } from '../changes/path-edits';
import type { Connection } from '../vault/vault';
import { keepSnapshot } from './folder-snapshots';

/** Makes the snapshot that begins or ends a change. */
export function markChange(connection: Connection, folder: SourceOptions, mark: ChangeMark): Promise<Snapshot> {
  return keepSnapshot(connection, folder, edgeRequest(mark, connection.home));
}

interface ChangeOptions {
  title: string;
  onWarning?: (message: string) => void;
  /** The work changed nothing that an undo could take back. */
  onUnchanged?: () => void;
}

/**
 * Lists all that `work` does to a folder as one change. `work` starts only once the state before it is kept. If the state
 * after it cannot be, that is a warning, and the next snapshot holds it.
 */
export async function asChange<T>(
  connection: Connection,
  folder: SourceOptions,
  { title, onWarning, onUnchanged }: ChangeOptions,
  work: () => Promise<T>,
): Promise<T> {
  const mark = { id: newMarkId(), kind: 'command' };
  const before = await markChange(connection, folder, { ...mark, edge: 'before', title });
  try {
    return await work();
  } finally {
    const after = await markChange(connection, folder, { ...mark, edge: 'after' }).catch((error: unknown) =>
      onWarning?.(`The state before it is kept, but not the one after it. ${messageOf(error)}`),
    );
    // Trees that cannot be read now must not turn the work's own outcome into a failure.
    const found = after && onUnchanged && (await editsOf(connection.tree, [{ before, after }]).catch(() => null));
    if (found && found.edits.length === 0) onUnchanged();
  }
}

/** A command that was only seen to run, as an editor sees those of its terminals and tasks. */
export interface SeenCommand {
  kind: 'terminal' | 'task';
  title: string;
  /** In milliseconds, by this machine's clock. */
  startedAt: number;
  endedAt: number;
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
  { kind, title, startedAt, endedAt }: SeenCommand,
  history: () => Promise<readonly Snapshot[]>,
): Promise<void> {
  const caughtUp = await keepSnapshot(connection, folder, { cause: 'change', ifChanged: true });
  const snapshots = await history();
  const start = snapshots.findLastIndex(
    ({ takenAt, cause, mark }) => Date.parse(takenAt) < startedAt - (cause === 'change' && !mark ? HEARD_LATE : 0),
  );
  const since = snapshots[start];
  if (!since) return;
  const during = snapshots.slice(start, snapshots.findLastIndex(({ id }) => id === caughtUp.id) + 1);
  // Word of the end comes late too, and a snapshot takes time. What was written meanwhile is not the command's.
  while (during.length > 1 && !(await mayHoldWork(connection.tree, during.at(-2)!, during.at(-1)!, endedAt)))
    during.pop();
  if (!during.slice(1).some((snapshot) => isUnclaimedWork(snapshot, since))) return;
  const ends = { since: since.id, until: during.at(-1)!.id };
  await markChange(connection, folder, { id: newMarkId(), edge: 'after', kind, title, ...ends });
  // Should this fail, the title lasts only as long as the keep rules leave those snapshots.
  for (const id of Object.values(ends))
    void connection.annotate(id, { keepFor: EDGES_KEPT }, { retryFor: 0 }).catch(() => {});
}

/** Whether a step has anything that may have been done by `endedAt`. A deletion bears no time, so it may. */
async function mayHoldWork(tree: TreeReader, before: Snapshot, after: Snapshot, endedAt: number): Promise<boolean> {
  if (after.cause === 'save') return false;
  if (movedHead(after, before)) return true;
  const { edits } = await editsOf(tree, [{ before, after }]);
  const later = edits.filter(({ after: entry }) => {
    const written = entry ? entry.mtimeSec * SECOND + Math.floor(entry.mtimeNsec / 1e6) : 0;
    // A time that is yet to come was set by a program, and tells nothing.
    return written > endedAt && written <= Date.now();
  });
  return later.length < edits.length;
}

/** What a marked snapshot holds has a title already, as after `holdfast run` or `holdfast undo`. */
function isUnclaimedWork(snapshot: Snapshot, since: Snapshot): boolean {
  const { cause, mark, changes } = snapshot;
  if (cause === 'save' || (mark && mark.until === undefined)) return false;
  return movedHead(snapshot, since) || (changes?.some(isUsersWork) ?? true);
}

function movedHead({ reflog }: Snapshot, since: Snapshot): boolean {
  return !!reflog && (reflog.at !== since.reflog?.at || reflog.text !== since.reflog.text);
}
