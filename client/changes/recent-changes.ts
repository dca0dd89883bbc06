/** Most questions are about the last few changes, and a long history is slow to fetch. So its end is tried first. */
import type { Snapshot } from '../../core/tree/snapshot';
import { noSuchSource } from '../history/source-snapshots';
import type { ReadableVault } from '../vault/vault';
import type { ChangeOutline } from './change-types';
import { groupChanges } from './group-changes';

const RECENT = 1000;

export interface History {
  /** Oldest first, and never empty. */
  snapshots: readonly Snapshot[];
  /** False if there may be older ones. */
  whole: boolean;
}

export async function recentHistory(vault: ReadableVault, source: string): Promise<History> {
  const snapshots = await vault.snapshots(source, { last: RECENT });
  if (snapshots.length === 0) throw noSuchSource(source);
  return { snapshots, whole: snapshots.length < RECENT || snapshots[0]!.parent === null };
}

/** The newest changes, as far back as none can have begun before the first of the snapshots. */
export function certainOutlines({ snapshots, whole }: History): ChangeOutline[] {
  const outlines = groupChanges(snapshots);
  if (whole) return outlines;
  const places = new Map(snapshots.map(({ id }, at) => [id, at]));
  const begun = new Set<string>();
  // The last place that refers to something earlier. A run or a burst at the very start may be cut too.
  let doubtful = 1;
  for (const [at, { mark, loss }] of snapshots.entries()) {
    if (mark?.edge === 'before') begun.add(mark.id);
    const cut = mark && !(mark.since === undefined ? begun.has(mark.id) : places.has(mark.since));
    const undoesOlder = mark?.undoes !== undefined && !places.has(mark.undoes);
    if (cut || undoesOlder || (loss && !places.has(loss.before))) doubtful = at;
  }
  // An undo has the title of what it took back.
  const isDoubtful = ({ spans, undone }: ChangeOutline): boolean =>
    places.get(spans[0]!.before.id)! < doubtful || (!!undone && isDoubtful(undone));
  return outlines.slice(outlines.findLastIndex(isDoubtful) + 1);
}
