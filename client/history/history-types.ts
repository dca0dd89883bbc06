/**
 * Everything here is plain data, so it crosses process boundaries. Paths are relative to the source, as
 * `pathToText` writes them.
 */
import type { Entry } from '../../core/format/entry';
import type { Snapshot } from '../../core/tree/snapshot';
import type { RunControl } from '../base/run-control';

/** An added or deleted folder is listed, and so is all that is in it. A new mtime alone is no difference. */
export interface Difference {
  path: string;
  kind: Entry['kind'];
  /** `unread`: one side was not read, so nobody can tell. */
  change: 'added' | 'modified' | 'deleted' | 'renamed' | 'unread';
  /** The earlier path of a renamed file. */
  from?: string;
  /** It counts as deleted only because the later side left it out, for this reason. */
  leftOut?: string;
  before: Entry | null;
  after: Entry | null;
}

export interface DiffOptions {
  /** Only this file or folder. */
  path?: string;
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
  /** It counts as deleted only because the snapshot left it out, for this reason. */
  leftOut?: string;
  /** Null where it was deleted. */
  entry: Entry | null;
}

/** A deleted folder stands for all that was in it. */
export interface DeletedFile {
  path: string;
  entry: Entry;
  /** The last whole state that has it, or the last snapshot if none has. */
  snapshot: Snapshot;
  /** The time of the first snapshot that lacks it. */
  deletedAt: string;
  /** That snapshot left it out, for this reason. It may still be on disk. */
  leftOut?: string;
}

export interface SearchOptions {
  source: string;
  /** A file or folder. By default the whole source, but for `.git`. */
  path?: string;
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
