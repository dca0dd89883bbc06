/** Results are plain data. Paths are relative to the source, as `pathToText` writes them. */
import type { Entry } from '../../core/format/entry';

import type { Progress } from '../../core/protocol/progress';
import type { Snapshot } from '../../core/tree/snapshot';
import type { BytePath } from '../../native/helper';
import type { SourceOptions } from '../backup/backup-types';
import type { RunControl } from '../base/run-control';
import type { Respelling } from '../restore/restore-plan';
import type { RestoreAction, RestoreProblem, RestoreWarning, TakeSafetySnapshot } from '../restore/restore-types';

export interface RollbackOptions {
  snapshot: Snapshot;
  /** The source's folder as it is now, and its exclusions. */
  source: Pick<SourceOptions, 'path' | 'name' | 'exclude' | 'gitignore'>;
  /** The folder or file to roll back. By default the whole source. */
  path?: string;
  /** Absolute paths to leave alone, such as those of editors with unsaved changes. */
  keep?: readonly string[];
  /** For a preview: the absolute paths of unsaved editors that will be saved before the rollback. */
  unsaved?: readonly string[];
  /** Also roll back a `.git` that is there and whole. One that is missing always comes back. */
  includeGit?: boolean;
  /** Only bring back what is missing. Nothing that is there is replaced or deleted. */
  onlyMissing?: boolean;
  /** The actions of a preview. If anything more would change by now, it fails with `conflict` and `details.planGrew`. */
  approved?: readonly Pick<RestoreAction, 'path' | 'action'>[];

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
  warnings: RestoreWarning[];
  safety: Snapshot[];
  /** For `undoRollback`. Null if nothing was changed. A rollback that stopped half-way has one too, and a problem. */
  undo: RollbackUndo | null;
}

/** Opaque to callers. */
export interface RollbackUndo {
  /** Absent in those of the first release. */
  id?: string;
  source: RollbackOptions['source'];
  name: string;
  /** It takes back a restore, so `source.path` is any folder, and no source's own. */
  restored?: boolean;
  /** The names that the rollback spelled otherwise, each with its former spelling. */
  respellings?: Respelling[];
  /** Each path that the rollback changed, what it held before, and what the rollback put there. */
  changes: { path: BytePath; before: Entry | null; after: Entry | null }[];
}

export type UndoOptions = Pick<RollbackOptions, 'keep' | 'takeSafetySnapshot' | 'control' | 'onProgress'>;
