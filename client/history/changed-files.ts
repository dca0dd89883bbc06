import { blankEntry } from '../../core/format/entry';
import type { Change } from '../../core/protocol/snapshots';
import { leftOutOf, whyLeftOut } from '../../core/tree/left-out';
import { rootEntry, type Snapshot } from '../../core/tree/snapshot';
import type { ReadableVault } from '../vault/vault';
import { diffEntries, markLeftOut } from './diff';

/**
 * What a snapshot changed against its parent or, if that was forgotten, against the snapshot before it. An added or
 * deleted folder stands for all that is in it.
 */
export async function changedFiles(
  connection: ReadableVault,
  snapshot: Snapshot,
): Promise<(Change & { leftOut?: string })[]> {
  const { changes, changeCount, parent } = snapshot;
  // The snapshot's own list shows a file that could not be read as modified.
  const listsAll = changes?.length === changeCount && leftOutOf(snapshot, { onlyNew: true }).length === 0;
  if (changes && listsAll && snapshot.complete) return changes;
  const root = rootEntry(snapshot);
  const previous = (parent && (await connection.snapshot(parent))) || (await snapshotBefore(connection, snapshot));
  const before = previous ? rootEntry(previous) : blankEntry('', 'folder', root);
  const differences = await diffEntries(connection.tree, before, root, { renames: false, shallow: true });
  const found = differences.flatMap(({ path, kind, change, before: old, after }): Change | [] => {
    if (change === 'unread') return after?.unread ? [] : { path, kind, change: old && after ? 'modified' : 'deleted' };
    return { path, kind, change: change === 'renamed' ? 'added' : change };
  });
  return markLeftOut(found, (path) => whyLeftOut(snapshot, path));
}

async function snapshotBefore(connection: ReadableVault, { id, source }: Snapshot): Promise<Snapshot | undefined> {
  const all = await connection.snapshots(source);
  return all[all.findIndex((snapshot) => snapshot.id === id) - 1];
}
