import type { JobOptions } from '../../base/call-options';

export interface ForgetPathOptions extends JobOptions {
  source: string;
  /** Files or folders, relative to the source. One with `*` or `?` is a pattern, unless a snapshot has that very name. */
  path: string | readonly string[];
  /** Only in the snapshots from this one on: a time, an age, an id or a label. */
  since?: string;
  /** Only in those up to this one. */
  until?: string;
  /** False leaves the names that a file had before or after a rename. */
  renames?: boolean;
  dryRun?: boolean;
  /** Asked before anything is changed. False cancels. */
  confirm?: (removed: readonly RemovedPath[]) => Promise<boolean>;
}

export interface RemovedPath {
  source: string;
  path: string;
  /** It was `named`, matches a `pattern`, is such a file before or after a `rename`, or is a `safety` copy of one. */
  why: 'named' | 'pattern' | 'rename' | 'safety';
  /** How many held it. */
  snapshots: number;
}

/** Something that stays, and holds or may hold what was removed. */
export interface Survivor {
  source: string;
  path: string;
  /**
   * `copy`: the same content, under another name, in another source or outside the range of time. `renamed`: the same
   * file under another name. `pattern`: it would match, had the path been taken for a pattern. `git`: a repository in
   * which the content was found. `maybe_git`: one in which it was not, though that proves nothing.
   */
  why: 'copy' | 'renamed' | 'pattern' | 'git' | 'maybe_git';
  snapshots: number;
}

export interface ForgetPathResult {
  /** The source's snapshots that held or named any of the paths, oldest first. */
  rewritten: string[];
  removed: RemovedPath[];
  /** The given paths that no snapshot has. */
  unmatched: string[];
  survivors: Survivor[];
  /** Snapshots that could not be searched whole, because of damage. */
  unsearched: { source: string; id: string }[];
  /** The other hosts that made snapshots of the source. Their journals follow when they next watch the folder. */
  otherHosts: string[];
  /** Where the paths still are on this machine, and not left out, so that the next backup would bring them back. */
  onDisk: string[];
  /** The first of `onDisk`. */
  stillAt: string | null;
}
