/**
 * Everything here is plain data, so it crosses process boundaries. Results name paths relative to the source, as
 * `pathToText` writes them; arguments take them as bytes.
 */
import type { Entry } from '../../core/format/entry';
import type { Snapshot } from '../../core/tree/snapshot';
import type { BytePath } from '../../native/helper';
import type { SourceOptions } from '../backup/backup-types';
import type { Progress } from '../base/progress';
import type { RunControl } from '../base/run-control';
import type { RestoreAction, RestoreProblem, TakeSafetySnapshot } from '../restore/restore-types';

/** An added or deleted folder is listed, and so is all that is in it. A new mtime alone is no difference. */
export interface Difference {
  path: string;
  kind: Entry['kind'];
  /** `unread`: one side was not read, so nobody can tell. */
  change: 'added' | 'modified' | 'deleted' | 'renamed' | 'unread';
  /** The earlier path of a renamed file. */
  from?: string;
  before: Entry | null;
  after: Entry | null;
}

export interface DiffOptions {
  /** Only this file or folder. */
  path?: BytePath;
  /** False lists a renamed file as deleted and added. */
  renames?: boolean;
  control?: RunControl;
}

export interface FileVersion {
  /** The first snapshot in which the file was like this. */
  snapshot: Snapshot;
  /** Where the file lay in that snapshot. */
  path: string;
  change: 'added' | 'modified' | 'deleted' | 'renamed';
  from?: string;
  /** Null where it was deleted. */
  entry: Entry | null;
}

/** A deleted folder stands for all that was in it. */
export interface DeletedFile {
  path: string;
  entry: Entry;
  /** The last snapshot that has it. */
  snapshot: Snapshot;
  /** The time of the first snapshot that lacks it. */
  deletedAt: string;
}

export interface SearchOptions {
  source: string;
  /** A file or folder. By default the whole source, but for `.git`. */
  path?: BytePath;
  query: string;
  regex?: boolean;
  matchCase?: boolean;
  /** The most lines to find. By default 1,000. */
  limit?: number;
  control?: RunControl;
  onMatch?: (match: SearchMatch) => void;
}

/** One content that has matches. */
export interface SearchMatch {
  /** A snapshot that has this content, and where. */
  snapshot: Snapshot;
  path: string;
  /** `line` and `column` count from 0. `text` is the line, or the part of a long one around the match. */
  lines: { line: number; column: number; length: number; text: string }[];
}

export interface SearchResult {
  /** Newest first. */
  matches: SearchMatch[];
  versionsSearched: number;
  /** Versions that were not searched. */
  skipped: { binary: number; tooLarge: number; damaged: number };
  /** A limit ended the search before the oldest version. */
  truncated: boolean;
}

export interface RollbackOptions {
  snapshot: Snapshot;
  /** The source's folder as it is now, and its exclusions. */
  source: Pick<SourceOptions, 'path' | 'name' | 'exclude' | 'gitignore'>;
  /** The folder or file to roll back. By default the whole source. */
  path?: BytePath;
  /** Absolute paths to leave alone, such as those of editors with unsaved changes. */
  keep?: readonly string[];
  includeGit?: boolean;
  /** Also put back files that the snapshot has and that are ignored now. Ignored files are never deleted. */
  includeIgnored?: boolean;
  /** By default the source is backed up, with the cause `safety`. */
  takeSafetySnapshot?: TakeSafetySnapshot;
  control?: RunControl;
  onProgress?: (progress: Progress) => void;
}

export interface LeftAlone {
  path: string;
  /** `unread`: by the snapshot, or unreadable now. `changed`: since the rollback that is being undone. */
  why: 'kept' | 'git' | 'ignored' | 'unread' | 'changed';
}

export interface RollbackPlan {
  actions: RestoreAction[];
  leftAlone: LeftAlone[];
  problems: RestoreProblem[];
}

export interface RollbackResult {
  /** Files and symlinks. */
  written: number;
  deleted: number;
  leftAlone: LeftAlone[];
  problems: RestoreProblem[];
  safety: Snapshot[];
  /** For `undoRollback`. Null if nothing was changed. A rollback that stopped half-way has one too, and a problem. */
  undo: RollbackUndo | null;
}

/** Opaque to callers. */
export interface RollbackUndo {
  source: RollbackOptions['source'];
  name: string;
  /** Each path that the rollback changed, what it held before, and what the rollback put there. */
  changes: { path: BytePath; before: Entry | null; after: Entry | null }[];
}

export type UndoOptions = Pick<RollbackOptions, 'keep' | 'takeSafetySnapshot' | 'control' | 'onProgress'>;
