import type { Entry } from '../../core/format/entry';
import type { Progress } from '../../core/protocol/progress';
import type { Snapshot } from '../../core/tree/snapshot';
import type { RunControl } from '../base/run-control';

/**
 * Takes a snapshot of the folder that is about to change, as a running watcher does. What that snapshot turns out not
 * to hold, such as excluded files, goes to a second one.
 */
export type TakeSafetySnapshot = () => Promise<Snapshot>;

export interface RestoreOptions {
  snapshot: Snapshot;
  /** A file or folder in the snapshot. By default all of it. */
  path?: string;
  /** The folder that receives a folder's contents, or the one file. It is made if need be. */
  to: string;
  /** `to` is the name that a file or symlink gets, not the folder that it goes into. */
  exactName?: boolean;
  /** Replace what is in the way, once a safety snapshot holds it. */
  overwrite?: boolean;
  /**
   * Programs are at work in the target, so what is written gets the time of now: build tools and editors take an old
   * mtime for no change. By default true for a restore in place, or with `overwrite`, inside a watched folder.
   */
  live?: boolean;
  /** Change nothing, and fill `actions`. The counts are those that a real run would give. */
  dryRun?: boolean;
  /** By default just what will be replaced is backed up, to the source `NAME.replaced`. */
  takeSafetySnapshot?: TakeSafetySnapshot;
  control?: RunControl;
  onProgress?: (progress: Progress) => void;
}

/** Paths in a result are relative to its `folder`, as `pathToText` writes them. */
export interface RestoreProblem {
  path: string;
  /**
   * `unread`: the backup could not read it. `unsaved`: it is in the way, and no safety snapshot holds it. `side_file`: it
   * is a database, and a log of another time lies beside it. `forgotten`: it was forgotten and pruned meanwhile.
   */
  cause: 'unread' | 'damaged' | 'forgotten' | 'unsaved' | 'side_file' | 'io';
  message: string;
}

/** Something else has the name, and was left alone. */
export interface RestoreConflict {
  path: string;
  message: string;
}

/** It is in place, but not quite as it was. */
export interface RestoreWarning {
  path: string;
  message: string;
}

/** The target's file system forbids the name, or takes it for another. */
export interface RenamedEntry {
  path: string;
  to: string;
}

export interface RestoreAction {
  path: string;
  kind: Entry['kind'];
  /** `stamp`: the content is right, and only mode or mtime is set. `rename`: the disk spells its name otherwise. */
  action: 'create' | 'replace' | 'stamp' | 'delete' | 'rename';
  size: number;
}

/** Plain data. Everything is in place if `problems` and `conflicts` are empty. */
export interface RestoreResult {
  /** Absolute. With `exactName`, the folder that holds the file. */
  folder: string;
  /** Files and symlinks, `replaced` included. */
  written: number;
  replaced: number;
  /** Files and symlinks that had the right content already. */
  unchanged: number;
  foldersMade: number;
  /** The size of the files written. */
  bytes: number;
  problems: RestoreProblem[];
  conflicts: RestoreConflict[];
  warnings: RestoreWarning[];
  renamed: RenamedEntry[];
  /** Of a dry run only. */
  actions: RestoreAction[];
  /** The snapshots that hold what was replaced: none if nothing was, and usually one. */
  safety: Snapshot[];
  stats: { bytesReceived: number; requests: number; milliseconds: number };
}
