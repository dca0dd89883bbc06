import {
  lastRollback,
  previewRollback,
  rollback,
  undoRollback,
  type LeftAlone,
  type RollbackResult,
} from '../../../client/api/restore';
import { printable } from '../../../core/base/byte-path';
import { HoldfastError } from '../../../core/base/errors';
import { formatCount } from '../../../core/base/units';
import type { Engine } from '../session/engine';
import type { Ending } from '../session/transfers';
import { reportProblems } from './restore-methods';

const GRAVEST_FIRST = ['delete', 'replace', 'create', 'stamp'];

export interface RollbackRequest {
  snapshot: string;
  path: string;
  /** The absolute paths of unsaved editors. */
  keep: string[];
  includeGit: boolean;
  includeIgnored: boolean;
}

export function rollbackMethods(engine: Engine) {
  async function prepare(request: RollbackRequest) {
    const map = await engine.workspace();
    const snapshot = await engine.lists.byId(map.connection, request.snapshot);
    const { path, exclude, gitignore } = map.rootOf(snapshot.source);
    const source = { path, exclude, gitignore, name: snapshot.source };
    return { connection: map.connection, options: { ...request, snapshot, source } };
  }

  function conclude({ written, deleted, leftAlone, problems, undo }: RollbackResult) {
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
        const { actions, leftAlone, problems } = await previewRollback(connection, { ...options, control });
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
      const title = `Roll back · ${printable(request.path || options.source.name)}`;
      const onWarning = (message: string) => engine.host.warning(message);
      return conclude(
        await engine.transfers.run(
          { id: job, title, direction: 'down' },
          (run) => rollback(connection, { ...options, ...run, onWarning }),
          rollbackEnding,
        ),
      );
    },

    /** The last rollback of each root. */
    async undoableRollbacks() {
      const { connection, roots } = await engine.workspace();
      const found = [];
      for (const source of roots.keys()) {
        const kept = await lastRollback(connection, source);
        if (kept) found.push({ source, title: kept.title, time: kept.time, changes: kept.undo.changes.length });
      }
      return found;
    },

    async undoRollback(job: string, source: string, keep: string[]) {
      const map = await engine.workspace();
      const { path } = map.rootOf(source);
      const kept = await lastRollback(map.connection, source);
      if (!kept) throw new HoldfastError('not_found', `"${source}" has no rollback to undo.`);
      const undo = { ...kept.undo, source: { ...kept.undo.source, path } };
      const result = await engine.transfers.run(
        { id: job, title: `Undo rollback · ${kept.title}`, direction: 'down' },
        (run) => undoRollback(map.connection, undo, { ...run, keep }),
        rollbackEnding,
      );
      return conclude(result);
    },
  };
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
