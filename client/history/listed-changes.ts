import { isWithin } from '../../core/base/byte-path';
import type { Change } from '../../core/protocol/snapshots';
import type { Snapshot } from '../../core/tree/snapshot';

export type Predecessor = Pick<Snapshot, 'id' | 'root'>;

/** All that changed from one snapshot to the next, if the later one says so. Otherwise only their trees can tell. */
export function listedChanges(previous: Predecessor | undefined, snapshot: Snapshot): Change[] | null {
  if (previous?.root === snapshot.root) return [];
  const { changes, changeCount, parent } = snapshot;
  // What has just been left out is gone from the tree, but is not among the changes.
  const whole = changes?.length === changeCount && !snapshot.leftOut?.groups.some(({ newly }) => newly);
  return changes && whole && parent === previous?.id ? changes : null;
}

/** False if it is certain, without reading a tree, that nothing at or below `path` (as text) changed. */
export function mayHaveChanged(previous: Predecessor | undefined, snapshot: Snapshot, path: string): boolean {
  return (
    listedChanges(previous, snapshot)?.some((change) => isWithin(path, change.path) || isWithin(change.path, path)) ??
    true
  );
}

/** Each snapshot but the first with the one before it, newest first, in groups whose trees are read side by side. */
export function* stepsBack(
  snapshots: readonly Snapshot[],
  matters: (previous: Snapshot, snapshot: Snapshot) => boolean,
): Generator<[previous: Snapshot, snapshot: Snapshot][]> {
  let group: [Snapshot, Snapshot][] = [];
  for (let at = snapshots.length - 1; at > 0; at--) {
    if (matters(snapshots[at - 1]!, snapshots[at]!)) group.push([snapshots[at - 1]!, snapshots[at]!]);
    if (group.length < 128) continue;
    yield group;
    group = [];
  }
  if (group.length > 0) yield group;
}
