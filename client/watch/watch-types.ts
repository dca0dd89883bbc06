import type { ErrorBody } from '../../core/base/errors';
import type { Progress } from '../../core/protocol/progress';
import type { BackupResult, SnapshotRequest, SourceOptions } from '../backup/backup-types';
import type { RunControl } from '../base/run-control';

export interface WatchOptions extends SourceOptions {
  /** How long changes must be quiet before they make a snapshot, in milliseconds. By default 300. */
  settleDelay?: number;
  /** The most that all journals of the home may take up. By default `HOLDFAST_LOCAL_LIMIT`, or 2 GiB. */
  spoolBytes?: number;
  /** What `holdfast status` says that the folder is watched by. By default `a program`. */
  watcherTitle?: string;
  /** Closes the watch. */
  signal?: AbortSignal;
  onEvent: (event: WatchEvent) => void;
}

export type Stop = 'paused' | 'cancelled';

/** The same in every process that watches a folder, except that `idle` and `busy` are `standby` in all but its writer. */
export interface WatchStatus {
  /**
   * `offline`: the service is away, and snapshots wait on this machine. `failed`: changes are not being kept, or the
   * service refuses them; it keeps trying. `standby`: another window or process writes this folder's history, and this
   * one takes over when that ends.
   */
  state: 'starting' | 'idle' | 'busy' | 'offline' | 'failed' | 'standby';
  /** The source's name, once it is known. */
  source: string | null;
  error: ErrorBody | null;
  /** Another window or process is the writer. */
  standby: boolean;
  /** All of the source has been looked at since the watch began, and nothing large has been left since. */
  scanned: boolean;
  /** Changes are not being kept anywhere. Otherwise an `error` is about sending them. */
  losing: boolean;
  /** Kept on this machine, and not on the service. */
  spooledSnapshots: number;
  spooledBytes: number;
  waitingSince: string | null;
  /** Those among them that the service did not take. */
  refusedSnapshots: number;
  /** What the user has stopped, until `resume` or a backup that is asked for. Small changes are kept all the same. */
  readingStopped: Stop | null;
  sendingStopped: Stop | null;
  /** Why snapshots go straight to the service, and nothing is kept while that is away. */
  journalError: ErrorBody | null;
  /** Some content can be read only from the service: large files, and what did not fit. */
  partlyOnService: boolean;
  /** The system gives no events for some folders, so changes there are found by frequent scans. */
  polling: boolean;
  /** Of the newest state: how many entries could not be read, and whether the patterns leave out every file. */
  unreadable: number;
  allLeftOut: boolean;
  /** Large files whose last change waits, since they keep changing and cost much to read. */
  spacedFiles: SpacedFile[];
}

export interface SpacedFile {
  /** Relative to the source. */
  path: string;
  /** Milliseconds between its snapshots. */
  every: number;
}

export const STARTING: WatchStatus = {
  state: 'starting',
  source: null,
  error: null,
  standby: false,
  scanned: false,
  losing: false,
  spooledSnapshots: 0,
  spooledBytes: 0,
  waitingSince: null,
  refusedSnapshots: 0,
  readingStopped: null,
  sendingStopped: null,
  journalError: null,
  partlyOnService: false,
  polling: false,
  unreadable: 0,
  allLeftOut: false,
  spacedFiles: [],
};

/** What the process that writes a folder's history says of itself. */
export interface WatcherFacts {
  title: string;
  pid: number;
  status: WatchStatus;
  /** When the whole folder was last compared with its newest snapshot. */
  scannedAt: string | null;
}

/** Much was deleted at once. `before` is the last whole state, which has been pinned. */
export interface Loss {
  before: string;
  files: number;
  what: 'files' | 'repository' | 'folder';
}

/** A run is one attempt at a snapshot. A save can run beside a long backup, so each has its number. */
export type WatchEvent =
  | { type: 'status'; status: WatchStatus }
  | { type: 'started'; run: number; cause: string; control: RunControl }
  | { type: 'progress'; run: number; progress: Progress }
  /** The snapshot is durable on this machine. `finished` follows when the service has it, or is known not to. */
  | { type: 'kept'; run: number; result: BackupResult }
  | { type: 'finished'; run: number; outcome: 'saved' | 'spooled'; result: BackupResult }
  | { type: 'finished'; run: number; outcome: 'unchanged' }
  | { type: 'finished'; run: number; outcome: 'failed'; error: ErrorBody }
  /** Sending what waits is a run too, with `progress`. It ends with `sendingEnded`. */
  | { type: 'sending'; run: number; control: RunControl }
  | { type: 'sendingEnded'; run: number }
  /** Snapshots that had to wait have reached the service. */
  | { type: 'drained'; snapshots: number }
  | { type: 'loss'; loss: Loss }
  | { type: 'warning'; message: string };

export interface Watch {
  readonly path: string;
  readonly status: WatchStatus;
  /** The editor is about to save this file (an absolute path), so the change that follows is no outside change. */
  saving(path: string): void;
  /** The editor saved this file. It gets a snapshot of its own, even if the watcher misses it. */
  saved(path: string): void;
  /**
   * Scans the whole source and makes a snapshot, changed or not. Resolves when the service has it, or is known to be
   * away. Its events are reported like any run's. It also resumes.
   */
  backUpNow(options?: SnapshotRequest): Promise<BackupResult>;
  /** Ends a Pause or a Cancel. */
  resume(): void;
  /** Keeps the changes that are waiting, cancels a long backup, gives the service a moment, and stops. */
  close(): Promise<void>;
}

/** A snapshot that a folder's writer is asked for. */
export interface WriterRequest extends SnapshotRequest, Pick<SourceOptions, 'exclude' | 'gitignore' | 'cache'> {
  /** Answer with the newest snapshot if nothing differs from it. */
  ifChanged?: boolean;
}

/** `waits` is why the service does not have the snapshot. */
export interface Outcome {
  result: BackupResult;
  waits: ErrorBody | null;
}

/** What the writer of a folder does for any process. Paths are absolute, with symlinks resolved. */
export interface Writer {
  saving(path: string): void;
  saved(path: string): void;
  /** These files hold a watcher's own output. */
  ignoreOutput(paths: string[]): void;
  resume(): void;
  /** Resolves when the snapshot is durable. */
  keep(request: WriterRequest): Promise<BackupResult>;
  /** Resolves when the service has it too, or is known not to. */
  backUp(request: WriterRequest): Promise<Outcome>;
}
