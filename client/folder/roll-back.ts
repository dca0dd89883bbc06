import { HoldfastError } from '../../core/base/errors';
import { requireSnapshot } from '../../core/tree/snapshot';
import { controlled, type Controls } from '../base/run-control';
import { applyRollback, planRollback } from '../rollback/rollback';
import type {
  RollbackOptions,
  RollbackPlan,
  RollbackResult,
  RollbackUndo,
  UndoOptions,
} from '../rollback/rollback-types';
import { applyUndo } from '../rollback/undo';
import type { Connection } from '../vault/vault';
import { inLiveFolder } from './live-folder';
import { dropUndo, keepUndo } from './undo-records';

interface Warned {
  onWarning?: (message: string) => void;
}

/** What `rollback` would do now. Changes nothing. */
export function previewRollback(connection: Connection, given: RollbackOptions & Controls): Promise<RollbackPlan> {
  return controlled(given, async (options) => planRollback(connection, checked(options)));
}

/** Makes a folder, or a part of it, as it was in a snapshot. It takes a safety snapshot first, and can be undone. */
export function rollback(connection: Connection, given: RollbackOptions & Controls & Warned): Promise<RollbackResult> {
  return controlled(given, async (options) =>
    inLiveFolder(connection, checked(options).source, { cause: 'rollback' }, async (takeSafetySnapshot) => {
      const result = await applyRollback(connection, { takeSafetySnapshot, ...options });
      if (result.undo) await keepUndo(connection, result.undo, options);
      return result;
    }),
  );
}

/** Takes back a rollback or a restore. What has been edited since is left alone. */
export function undoRollback(
  connection: Connection,
  undo: RollbackUndo,
  given: UndoOptions & Controls = {},
): Promise<RollbackResult> {
  return controlled(given, (options) =>
    inLiveFolder(connection, undo.source, { cause: 'undo' }, async (takeSafetySnapshot) => {
      const result = await applyUndo(connection, undo, { takeSafetySnapshot, ...options });
      const finished = result.problems.length === 0 && !result.leftAlone.some(({ why }) => why === 'kept');
      if (finished) await dropUndo(connection, undo);
      return result;
    }),
  );
}

function checked<Options extends RollbackOptions>(options: Options): Options {
  requireSnapshot(options.snapshot);
  if (typeof (options as Partial<RollbackOptions>).source?.path === 'string') return options;
  throw new HoldfastError('usage', '"source" must name the folder to roll back, as in { path: "project" }.');
}
