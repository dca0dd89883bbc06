import type { ErrorBody } from '../../core/base/errors';
import type { Progress } from '../../core/protocol/progress';
import type { BackupResult, SnapshotRequest, SourceOptions } from '../backup/backup-types';
import type { RunControl } from '../base/run-control';

export interface WatchOptions extends SourceOptions {
  /** How long changes must be quiet before they make a snapshot, in milliseconds. By default 300. */
  settleDelay?: number;
  /** The most that snapshots may take up on disk while the service is away. By default 1 GiB. */
  spoolBytes?: number;
  /** Closes the watch. */
  signal?: AbortSignal;
  onEvent: (event: WatchEvent) => void;
}

export interface WatchStatus {
  /**
   * `offline`: the service is away, and snapshots go to the spool. `failed`: changes are not being saved; it keeps
   * trying. `standby`: another window or process watches this folder, and this one takes over when that ends.
   */
  state: 'starting' | 'idle' | 'busy' | 'offline' | 'failed' | 'standby';
  /** The source's name, once it is known. */
  source: string | null;
  error: ErrorBody | null;
  spooledSnapshots: number;
  spooledBytes: number;
}

/** A run is one attempt at a snapshot. A save can run beside a long backup, so each has its number. */
export type WatchEvent =
  | { type: 'status'; status: WatchStatus }
  | { type: 'started'; run: number; cause: string; control: RunControl }
  | { type: 'progress'; run: number; progress: Progress }
  | { type: 'finished'; run: number; outcome: 'saved' | 'spooled'; result: BackupResult }
  | { type: 'finished'; run: number; outcome: 'unchanged' }
  | { type: 'finished'; run: number; outcome: 'failed'; error: ErrorBody }
  /** Spooled snapshots have reached the service. */
  | { type: 'drained'; snapshots: number }
  | { type: 'warning'; message: string };

export interface Watch {
  readonly path: string;
  readonly status: WatchStatus;
  /** The editor saved this file (an absolute path). It gets a snapshot of its own, even if the watcher misses it. */
  saved(path: string): void;
  /** Scans the whole source and makes a snapshot, changed or not. Its events are reported like any run's. */
  backUpNow(options?: SnapshotRequest): Promise<BackupResult>;
  /** Makes a snapshot of the changes that are waiting, cancels a long backup, and stops. */
  close(): Promise<void>;
}
