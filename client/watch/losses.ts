import { SECOND } from '../../core/base/units';
import type { FolderState } from '../backup/folder-state';
import type { Loss } from './watch-types';

/** A snapshot, as far as a loss is measured by it. */
export interface Measured {
  id: string;
  root: FolderState;
  branch: string | undefined;
  midBurst?: boolean;
}

/** A deletion that stalls for less than this is still one. */
const LONGEST_STALL = 5 * SECOND;
/** A loss is large from this many files on, or from a few if they are half of all. */
const LARGE = { files: 20, fewest: 3 };

/** Tells a large sudden loss from everyday changes. Moves cancel out, and what git does to its own files does not count. */
export class Losses {
  /** The last whole state before the deletion that may be under way, and the last snapshot of that deletion. */
  private shrinking: { from: Measured; lastId: string; lastAt: number } | null = null;

  /** What a new state has lost, given the snapshot before it. `deleted` is false if files were only left out. */
  measure(previous: Measured, now: Omit<Measured, 'id'>, deleted: boolean, time: number): Loss | undefined {
    const shrinks = deleted && now.root.totals.files < previous.root.totals.files;
    const from = this.lastWhole(previous, shrinks, time);
    if (from === previous && !deleted) return undefined;
    const [had, has] = [filesOutsideGit(from.root), filesOutsideGit(now.root)];
    const files = Math.max(0, had - has);
    const repositoryGone = from.root.children.has('.git') && !now.root.children.has('.git');
    const large = files >= LARGE.files || (files >= LARGE.fewest && 2 * files >= had) || (files > 0 && has === 0);
    if (large && (repositoryGone || from.branch === now.branch || !now.branch))
      return { before: from.id, files, what: 'files' };
    return repositoryGone ? { before: from.id, files, what: 'repository' } : undefined;
  }

  /** To be called with each snapshot that is made. */
  note(previous: Measured, made: Measured, deleted: boolean, time: number): void {
    const shrinks = deleted && made.root.totals.files < previous.root.totals.files;
    const from = this.lastWhole(previous, shrinks, time);
    this.shrinking = shrinks || made.midBurst ? { from, lastId: made.id, lastAt: time } : null;
  }

  folderGone(previous: Measured, time: number): Loss {
    const from = this.lastWhole(previous, true, time);
    // Whatever comes back is measured against that state too.
    if (this.shrinking?.from === from) this.shrinking.lastAt = Infinity;
    return { before: from.id, files: filesOutsideGit(from.root), what: 'folder' };
  }

  private lastWhole(previous: Measured, shrinks: boolean, time: number): Measured {
    const { shrinking } = this;
    if (shrinking?.lastId !== previous.id) return previous;
    return previous.midBurst || (shrinks && time - shrinking.lastAt < LONGEST_STALL) ? shrinking.from : previous;
  }
}

/** States share their unchanged folders, so after a save only the folders above it are counted. */
const counted = new WeakMap<FolderState, number>();

function filesOutsideGit(folder: FolderState): number {
  let files = counted.get(folder);
  if (files !== undefined) return files;
  files = folder.totals.files;
  for (const [name, child] of folder.children)
    files -= child.totals.files - (name === '.git' ? 0 : filesOutsideGit(child));
  counted.set(folder, files);
  return files;
}
