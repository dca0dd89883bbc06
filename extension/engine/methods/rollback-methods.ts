import { readFile, rm } from 'node:fs/promises';
import { deserialize, serialize } from 'node:v8';
import type { LeftAlone, RollbackResult, RollbackUndo } from '../../../client/history/history-types';
import { replaceFile } from '../../../client/home/state-file';
import { sourceFile } from '../../../client/home/vault-folder';
import { applyRollback, planRollback } from '../../../client/rollback/rollback';
import { undoRollback } from '../../../client/rollback/undo';
import type { Connection } from '../../../client/vault/remote-vault';
import { printable, textToPath } from '../../../core/base/byte-path';
import { HoldfastError, messageOf } from '../../../core/base/errors';
import { formatCount } from '../../../core/base/units';
import type { Engine } from '../session/engine';
import type { Ending } from '../session/transfers';
import { reportProblems, safetyFor } from './restore-methods';

const GRAVEST_FIRST = ['delete', 'replace', 'create', 'stamp'];

export interface RollbackRequest {
  snapshot: string;
  path: string;
  /** The absolute paths of unsaved editors. */
  keep: string[];
  includeGit: boolean;
  includeIgnored: boolean;
}

/** The last rollback of a source. It is kept on disk, so that Undo outlasts a reload of the window. */
interface KeptUndo {
  title: string;
  time: string;
  undo: RollbackUndo;
}

export function rollbackMethods(engine: Engine) {
  async function prepare(request: RollbackRequest) {
    const map = await engine.places.map();
    const snapshot = await engine.lists.byId(map.connection, request.snapshot);
    const { path, exclude, gitignore } = map.rootOf(snapshot.source);
    const source = { path, exclude, gitignore, name: snapshot.source };
    return { connection: map.connection, options: { ...request, snapshot, source, path: textToPath(request.path) } };
  }

  function keepUndo(connection: Connection, source: string, kept: KeptUndo): Promise<void> {
    return replaceFile(undoFile(connection, source), [serialize(kept)]).catch((error: unknown) =>
      engine.host.warning(`Undo cannot be kept (${messageOf(error)}). Roll back to the safety snapshot instead.`),
    );
  }

  function conclude(folder: string, { written, deleted, leftAlone, problems, undo }: RollbackResult) {
    // A failure shows in the watcher's status.
    if (undo)
      engine.watches
        .of(folder)
        ?.snapshotNow('rollback')
        .catch(() => {});
    engine.host.changed();
    return {
      written,
      deleted,
      leftAlone: countReasons(leftAlone),
      problems: reportProblems(engine, problems),
      changed: !!undo,
    };
  }

  return {
    planRollback: (job: string, request: RollbackRequest) =>
      engine.transfers.unlisted(job, async (control) => {
        const { connection, options } = await prepare(request);
        const { actions, leftAlone, problems } = await planRollback(connection, { ...options, control });
        const counts = { create: 0, replace: 0, stamp: 0, delete: 0 };
        const listed = actions.filter(({ kind, action }) => kind !== 'folder' || action !== 'stamp');
        for (const { action } of listed) counts[action]++;
        listed.sort((a, b) => GRAVEST_FIRST.indexOf(a.action) - GRAVEST_FIRST.indexOf(b.action));
        const page = engine.pages.of(listed, (action) => action);
        return {
          counts,
          actions: page,
          leftAlone: countReasons(leftAlone),
          problems: reportProblems(engine, problems),
        };
      }),

    async rollBack(job: string, request: RollbackRequest) {
      const { connection, options } = await prepare(request);
      const { path: folder, name } = options.source;
      const title = printable(request.path || name);
      const result = await engine.transfers.run(
        { id: job, title: `Roll back · ${title}`, direction: 'down' },
        async (run) => {
          const applied = await applyRollback(connection, {
            ...options,
            ...run,
            takeSafetySnapshot: safetyFor(engine, folder),
          });
          if (applied.undo)
            await keepUndo(connection, name, { title, time: new Date().toISOString(), undo: applied.undo });
          return applied;
        },
        rollbackEnding,
      );
      return conclude(folder, result);
    },

    /** The last rollback of each root. */
    async undoableRollbacks() {
      const { connection, roots } = await engine.places.map();
      const found = [];
      for (const source of roots.keys()) {
        const kept = await readUndo(connection, source);
        if (kept) found.push({ source, title: kept.title, time: kept.time, changes: kept.undo.changes.length });
      }
      return found;
    },

    async undoRollback(job: string, source: string, keep: string[]) {
      const map = await engine.places.map();
      const { path } = map.rootOf(source);
      const kept = await readUndo(map.connection, source);
      if (!kept) throw new HoldfastError('not_found', `"${source}" has no rollback to undo.`);
      const undo = { ...kept.undo, source: { ...kept.undo.source, path } };
      const result = await engine.transfers.run(
        { id: job, title: `Undo rollback · ${kept.title}`, direction: 'down' },
        (run) => undoRollback(map.connection, undo, { ...run, keep, takeSafetySnapshot: safetyFor(engine, path) }),
        rollbackEnding,
      );
      const finished = result.problems.length === 0 && !result.leftAlone.some(({ why }) => why === 'kept');
      if (finished) await rm(undoFile(map.connection, source), { force: true });
      return conclude(path, result);
    },
  };
}

function undoFile(connection: Connection, source: string): string {
  return sourceFile(connection, source, 'undo');
}

function readUndo(connection: Connection, source: string): Promise<KeptUndo | null> {
  return readFile(undoFile(connection, source))
    .then((bytes) => deserialize(bytes) as KeptUndo)
    .catch(() => null);
}

function countReasons(leftAlone: LeftAlone[]): Record<LeftAlone['why'], number> {
  const counts = { kept: 0, git: 0, ignored: 0, unread: 0, changed: 0 };
  for (const { why } of leftAlone) counts[why]++;
  return counts;
}

function rollbackEnding({ written, deleted, problems }: RollbackResult): Ending {
  const outcome = `${formatCount(written, 'file')} written · ${deleted} deleted`;
  return problems.length > 0
    ? { state: 'partial', outcome: `${outcome} · ${problems.length} failed` }
    : { state: 'done', outcome };
}
