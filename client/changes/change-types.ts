/** Everything here is plain data. Paths are relative to the source, as `pathToText` writes them. */
import type { Entry } from '../../core/format/entry';
import type { Snapshot } from '../../core/tree/snapshot';

/** What a mark may say. `command` is `holdfast run`; `terminal` and `task` were seen by the editor. */
export const MARKED_KINDS = ['command', 'turn', 'terminal', 'task', 'undo', 'rollback', 'restore'] as const;

/** `backup` is what a one-off backup found. `thinned` is all that lies between two snapshots that thinning has left. */
export type ChangeKind = (typeof MARKED_KINDS)[number] | 'saves' | 'outside' | 'git' | 'backup' | 'thinned';

export interface Span {
  before: Snapshot;
  after: Snapshot;
}

/** One thing that happened to a folder, as far as its snapshots tell without their trees. */
export interface ChangeOutline {
  kind: ChangeKind;
  /** As it was typed, or as git or Holdfast worded it. */
  title?: string;
  /** Oldest first. There are several where other changes came in between, such as saves during a build. */
  spans: Span[];
  /** The ids of the snapshots that it made, and of those that hold its title. */
  snapshots: string[];
  /** Git moved its HEAD meanwhile. */
  movedHead: boolean;
  /** Of an undo: what it took back, if that is still listed. */
  undone?: ChangeOutline;
  /** Of an undo: it took back only some paths. */
  partial?: boolean;
}

/** The counts are of files and symlinks outside `.git`. A rename is one added and one deleted. */
export interface FolderChange {
  /** The id of `after`. The id of any snapshot that the change made names it too. */
  id: string;
  kind: ChangeKind;
  title: string;
  /** When it ended. */
  time: string;
  /** Where it happened, as its snapshots say. */
  host: string;
  machine?: string;
  /** Snapshot ids. */
  before: string;
  after: string;
  added: number;
  modified: number;
  deleted: number;
  /** False where it touched nothing but `.git`, as a commit does. */
  undoable: boolean;
}

/** What one change did to one path. Null is absent. */
export interface PathEdit {
  path: string;
  before: Entry | null;
  after: Entry | null;
  /** Oldest first. There are several only where something else wrote the path in between. */
  steps: { before: Entry | null; after: Entry | null }[];
}

export interface UndoAction {
  path: string;
  kind: Entry['kind'];
  /** `merge`: the change's lines go, and later ones stay. `mark`: so it is, but with conflict markers. */
  action: 'create' | 'replace' | 'merge' | 'mark' | 'delete';
}

/** Later work stands in the way, and the file is left as it is. */
export interface UndoConflict {
  path: string;
  why: string;
  /** Whether the file is there now. */
  present: boolean;
  /** Its path in the snapshot before the change, if it had one. */
  pathBefore?: string;
  /** Where lines conflict: the merged text with git's conflict markers, for an editor to show. */
  marked?: string;
}
