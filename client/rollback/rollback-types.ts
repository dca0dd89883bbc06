/** Results are plain data. Paths are relative to the source, as `pathToText` writes them. */
import type { Entry } from '../../core/format/entry';
import type { Progress } from '../../core/protocol/progress';
import type { Snapshot } from '../../core/tree/snapshot';
import type { BytePath } from '../../native/helper';
import type { SourceOptions } from '../backup/backup-types';
import type { RunControl } from '../base/run-control';
import type { RestoreAction, RestoreProblem, TakeSafetySnapshot } from '../restore/restore-types';

export interface RollbackOptions {
  snapshot: Snapshot;
  /** The source's folder as it is now, and its exclusions. */
  source: Pick<SourceOptions, 'path' | 'name' | 'exclude' | 'gitignore'>;
  /** The folder or file to roll back. By default the whole source. */
  path?: string;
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
