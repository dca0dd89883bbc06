import { readFile, rm } from 'node:fs/promises';
import { isDeepStrictEqual } from 'node:util';
import { deserialize, serialize } from 'node:v8';
import { printable } from '../../core/base/byte-path';
import { messageOf } from '../../core/base/errors';
import { controlled, type Controls } from '../base/run-control';
import { replaceFile } from '../home/state-file';
import { sourceFile } from '../home/vault-folder';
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
import { safetyFor, watchAround } from './safety-route';

/** The last rollback of a source. It is kept on disk, so that it can be undone after a restart. */
export interface LastRollback {
  /** The path that was rolled back, or the source's name. */
  title: string;
  time: string;
  undo: RollbackUndo;
}

interface Warned {
  onWarning?: (message: string) => void;
}

/** What `rollback` would do now. Changes nothing. */
export function previewRollback(connection: Connection, given: RollbackOptions & Controls): Promise<RollbackPlan> {
  return controlled(given, (options) => planRollback(connection, options));
}

/** Makes a folder, or a part of it, as it was in a snapshot. It takes a safety snapshot first, and can be undone. */
export function rollback(connection: Connection, given: RollbackOptions & Controls & Warned): Promise<RollbackResult> {
  return controlled(given, async (options) => {
    const { source, snapshot, path, onWarning } = options;
    const result = await applyRollback(connection, {
      takeSafetySnapshot: safetyFor(connection, source.path),
      ...options,
    });
    if (!result.undo) return result;
    const last: LastRollback = {
      title: printable(path || snapshot.source),
      time: new Date().toISOString(),
      undo: result.undo,
    };
    await replaceFile(undoFile(connection, snapshot.source), [serialize(last)]).catch((error: unknown) =>
      onWarning?.(`Undo cannot be kept (${messageOf(error)}). Roll back to the safety snapshot instead.`),
    );
    noteInHistory(connection, source.path);
    return result;
  });
}

export function lastRollback(connection: Connection, source: string): Promise<LastRollback | null> {
  return readFile(undoFile(connection, source))
    .then((bytes) => deserialize(bytes) as LastRollback)
    .catch(() => null);
}

/** Takes back a rollback. What has been edited since is left alone. */
export function undoRollback(
  connection: Connection,
  undo: RollbackUndo,
  given: UndoOptions & Controls = {},
): Promise<RollbackResult> {
  return controlled(given, async (options) => {
    const folder = undo.source.path;
    const result = await applyUndo(connection, undo, { takeSafetySnapshot: safetyFor(connection, folder), ...options });
    const finished = result.problems.length === 0 && !result.leftAlone.some(({ why }) => why === 'kept');
    const last = finished ? await lastRollback(connection, undo.name) : null;
    if (isDeepStrictEqual(last?.undo.changes, undo.changes)) await rm(undoFile(connection, undo.name), { force: true });
    if (result.undo) noteInHistory(connection, folder);
    return result;
  });
}

function noteInHistory(connection: Connection, folder: string): void {
  // A failure shows in the watch's status.
  watchAround(connection, folder)
    ?.backUpNow({ cause: 'rollback' })
    .catch(() => {});
}

function undoFile(connection: Connection, source: string): string {
  return sourceFile(connection, source, 'undo');
}
