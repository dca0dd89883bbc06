/** The door to getting files back. */
export { previewRollback, rollback, undoRollback } from '../folder/roll-back';
export { restore, restoreUndoably } from '../folder/transfer';
export { lastRollback, undoRecords, type UndoRecord, type UndoRecord as LastRollback } from '../folder/undo-records';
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
export { continueWork, previewContinue, stateToContinue, type ContinueOptions } from '../folder/continue-work';
export { joinSource } from '../source/join-source';
export { findWorkElsewhere, type WorkElsewhere } from '../source/work-elsewhere';
export { restoreApart } from '../restore/restore';
export { connectToPacks, type StoredVault } from '../vault/packed-vault';
