/** The door to getting files back. */
export { lastRollback, previewRollback, rollback, undoRollback, type LastRollback } from '../folder/roll-back';
export { restore } from '../folder/transfer';
export type { RestoreAction, RestoreOptions, RestoreProblem, RestoreResult } from '../restore/restore-types';
export type {
  LeftAlone,
  RollbackOptions,
  RollbackPlan,
  RollbackResult,
  RollbackUndo,
  UndoOptions,
} from '../rollback/rollback-types';
export { rollbackPaths, type RollbackPathsOptions } from '../folder/roll-back-paths';
export type { UndoAction, UndoConflict } from '../changes/change-types';
export { undoChange, UNRECORDED, type UndoChangeOptions, type UndoChangeResult } from '../folder/undo-change';
