/** Which steps of a history belong to a command, a turn or an undo. Step `n` leads from snapshot `n - 1` to snapshot `n`. */
import { MINUTE } from '../../core/base/units';
import type { ChangeMark } from '../../core/protocol/change-mark';
import type { Snapshot } from '../../core/tree/snapshot';
import { OWN_KINDS } from './marks';

export interface MarkedRange {
  mark: ChangeMark;
  /** Places of snapshots. The range has the steps after `from`, up to and including `to`. */
  from: number;
  to: number;
  /** The snapshot that holds the mark. */
  holder: Snapshot;
}

/** A change whose end was never marked is taken to be over after so long a silence. */
const SILENCE = 30 * MINUTE;

/** The range that owns each step. Ranges may nest and overlap, but a step has one owner, so no undo takes another's work. */
export function stepOwners(
  snapshots: readonly Snapshot[],
  places: ReadonlyMap<string, number>,
): (MarkedRange | undefined)[] {
  const owners = new Array<MarkedRange | undefined>(snapshots.length);
  const ranges = markedRanges(snapshots, places).sort((a, b) => rank(a) - rank(b) || a.from - b.from);
  for (const range of ranges) {
    for (let at = range.from + 1; at <= range.to; at++) if (mayOwn(range, snapshots[at]!)) owners[at] = range;
  }
  // Among equals the one that began last has a step, unless another ends with it: that one has just been writing.
  for (const range of ranges) {
    const [owner, { mark }] = [owners[range.to], snapshots[range.to]!];
    if (owner && rank(owner) === rank(range) && mark?.edge === 'after' && mark.id === range.mark.id)
      owners[range.to] = range;
  }
  return owners;
}

/** A terminal's command may be a task's, an agent that has turns, or `holdfast run`. Any of them may hold an undo. */
function rank({ mark: { kind } }: MarkedRange): number {
  return OWN_KINDS.has(kind) ? 3 : kind === 'terminal' ? 0 : kind === 'task' ? 1 : 2;
}

/** What the user saves or rolls back while a command runs is not that command's doing. */
function mayOwn({ mark }: MarkedRange, { cause }: Snapshot): boolean {
  if (cause === 'save') return mark.withSaves === true;
  return OWN_KINDS.has(mark.kind) || !OWN_KINDS.has(cause);
}

function markedRanges(snapshots: readonly Snapshot[], places: ReadonlyMap<string, number>): MarkedRange[] {
  const ranges: MarkedRange[] = [];
  const open = new Map<string, MarkedRange>();
  for (const [at, holder] of snapshots.entries()) {
    const { mark } = holder;
    if (!mark) continue;
    const begun = open.get(mark.id);
    if (mark.edge === 'before') {
      // An undo that marks no end had nothing to write.
      const range = { mark, holder, from: at, to: OWN_KINDS.has(mark.kind) ? at : presumedEnd(snapshots, places, at) };
      open.set(mark.id, range);
      ranges.push(range);
    } else if (begun && mark.since === undefined) {
      begun.to = at;
      open.delete(mark.id);
    } else {
      // Where thinning took the beginning, the title would claim work that came before it.
      const from = places.get(mark.since ?? holder.parent ?? '');
      const to = places.get(mark.until ?? holder.id);
      if (from !== undefined && to !== undefined && from < to) ranges.push({ mark, holder, from, to });
    }
  }
  return ranges;
}

/** An interrupted agent or a killed command marks no end. The next beginning closes it, or an undo's safety snapshot. */
function presumedEnd(snapshots: readonly Snapshot[], places: ReadonlyMap<string, number>, from: number): number {
  for (let at = from + 1; at < snapshots.length; at++) {
    const { mark, cause, parent, time } = snapshots[at]!;
    const closes = mark?.edge === 'before' || cause === 'safety';
    const silent = Date.parse(time) - Date.parse(snapshots[at - 1]!.time) > SILENCE;
    // With no watcher, the next prompt's snapshot is the only one that holds the work, however late it comes.
    const nextPrompt = at === from + 1 && mark?.kind === 'turn';
    if (!places.has(parent ?? '') || (silent && !nextPrompt)) return at - 1;
    if (closes) return at;
  }
  return snapshots.length - 1;
}
