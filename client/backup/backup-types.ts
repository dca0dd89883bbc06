import type { ChangeMark } from '../../core/protocol/change-mark';
import type { Progress } from '../../core/protocol/progress';
import type { Problem } from '../../core/protocol/snapshots';
import type { Snapshot } from '../../core/tree/snapshot';
import type { RunControl } from '../base/run-control';

export interface SourceOptions {
  /** A folder, a file or a device. */
  path: string;
  /** Joins this history on purpose. By default the name is found from the folder. */
  name?: string;
  /** Patterns in gitignore syntax, relative to the source. They outrank the ignore files. */
  exclude?: readonly string[];
  /** Honour `.gitignore` files too. */
  gitignore?: boolean;
  /** Packs in flight at once. */
  concurrency?: number;
  /** False reads every file, whatever the cache says. */
  cache?: boolean;
}

/** What a snapshot that is asked for says of itself. */
export interface SnapshotRequest {
  label?: string;
  pinned?: boolean;
  /** By default `manual`. */
  cause?: string;
  /** For this many milliseconds no keep rule removes it. */
  keepFor?: number;
  mark?: ChangeMark;
}

export interface RunOptions extends SnapshotRequest {
  /** The service has just said that the vault is empty, so there is no need to probe it. */
  intoEmptyVault?: boolean;
  control?: RunControl;
  onProgress?: (progress: Progress) => void;
  /** Things that the user should know, though the backup goes on. They are in the result too. */
  onWarning?: (message: string) => void;
}

export type BackupOptions = SourceOptions & RunOptions;

export interface LeftOut {
  /** Relative to the source, as `pathToText` writes it. */
  path: string;
  why: string;
}

export interface BackupResult {
  /** `snapshot.complete` is false if anything was not read. */
  snapshot: Snapshot;
  /** False where a watcher found that the latest snapshot holds this state already. */
  created: boolean;
  /** The first thousand of `snapshot.problemCount`. */
  problems: Problem[];
  /** The first thousand of `leftOutCount`. A folder counts once. */
  leftOut: LeftOut[];
  leftOutCount: number;
  warnings: string[];
  stats: {
    filesRead: number;
    bytesRead: number;
    /** Request bodies, retries included. */
    bytesSent: number;
    requests: number;
    milliseconds: number;
  };
  helper: 'native' | 'portable';
}
