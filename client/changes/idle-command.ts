/** A command or a turn that changed nothing has no row, and yet it is what a plain undo just after it is meant for. */
import type { ChangeMark } from '../../core/protocol/change-mark';
import type { Snapshot } from '../../core/tree/snapshot';
import { MARKED_KINDS, type FolderChange } from './change-types';

/** The mark that began the newest command or turn after `newest`, which is the newest change that touched a file. */
export function idleCommandAfter(snapshots: readonly Snapshot[], newest?: FolderChange): ChangeMark | undefined {
  const end = snapshots.findLastIndex(({ id }) => id === newest?.after);
  // A save during a command is not its doing, but an undo or a `holdfast run` inside a turn is.
  const endsCount = !MARKED_KINDS.some((kind) => kind === newest?.kind);
  const last = snapshots
    .slice(Math.max(end, 0))
    .findLast(
      ({ mark }) => (mark?.kind === 'command' || mark?.kind === 'turn') && (mark.edge === 'before' || endsCount),
    )?.mark;
  return last && snapshots.findLast(({ mark }) => mark?.id === last.id && mark.edge === 'before')?.mark;
}
