import { markSeenCommand, type SeenCommand } from '../../../client/api/backup';
import { pathInside } from '../../../client/api/basics';
import { GIT_FOLDER, listChanges, otherHost, showChange } from '../../../client/api/history';
import { undoChange, type UndoChangeResult } from '../../../client/api/restore';
import { removeTitles } from '../../../client/api/upkeep';
import { formatCount } from '../../../core/base/units';
import type { ChangeRef, ChangeRow } from '../../protocol/messages';
import type { Engine } from '../session/engine';
import type { Ending } from '../session/transfers';
import { reportProblems } from './restore-methods';

const CHANGES_A_PAGE = 50;
/** The host shows a conflict's text in an editor, and so many are enough to open at once. */
const MERGES_OPENED = 10;

export interface UndoRequest extends ChangeRef {
  paths?: string[];
  /** The absolute paths of unsaved editors. */
  keep: string[];
}

export function changeMethods(engine: Engine) {
  async function open(source: string) {
    const map = await engine.workspace();
    const { path, exclude, gitignore } = map.rootOf(source);
    const { connection } = map;
    const history = () => engine.lists.named(connection, source);
    return { connection, folder: { path, exclude, gitignore, name: source }, history };
  }

  return {
    /** The sources that are roots of this workspace. */
    changeSources: async () => [...(await engine.workspace()).roots.keys()],

    /** A page of changes, newest first, after the first `skip`. */
    async changes(source: string, skip = 0) {
      const { connection } = await open(source);
      const end = skip + CHANGES_A_PAGE;
      const snapshots = await engine.lists.shown(connection, source);
      const found = await listChanges(connection, source, { snapshots, limit: end + 1 });
      const changes = found
        .slice(skip, end)
        .map((change) => ({ ...change, elsewhere: otherHost(change, connection.home) }));
      return { changes, next: found.length > end ? end : null };
    },

    /** A change with its files. A repository that it destroyed is one row. */
    async changeFiles({ source, id }: ChangeRef) {
      const { connection, history } = await open(source);
      const { differences, ...change } = await showChange(connection, source, id, { snapshots: await history() });
      const rows = differences.filter(({ path, kind }) =>
        GIT_FOLDER.test(path) ? /(^|\/)\.git$/.test(path) : kind !== 'folder',
      );
      const files = engine.pages.of(rows, ({ path, kind, change, from }): ChangeRow => ({ path, kind, change, from }));
      return { change, files };
    },

    async undoChange(job: string, { source, id, paths, keep }: UndoRequest) {
      const { connection, folder } = await open(source);
      const result = await engine.transfers.run(
        { id: job, title: `Undo · ${source}`, direction: 'down' },
        (run) => undoChange(connection, { source: folder, change: id, paths, keep, ...run }),
        undoEnding,
      );
      engine.host.changed();
      const { change, partial, written, merged, deleted, undo, leftAlone, problems } = result;
      let merges = 0;
      const conflicts = result.conflicts.map(({ marked, ...conflict }) => ({
        ...conflict,
        marked: marked && ++merges <= MERGES_OPENED ? marked : undefined,
      }));
      const unsaved = leftAlone.flatMap(({ path, why }) => (why === 'kept' ? path : []));
      const missed = leftAlone.filter(({ why }) => why === 'unread' || why === 'changed').length;
      const counts = { written, merged, deleted, missed };
      return {
        change,
        partial,
        folder: folder.path,
        ...counts,
        undo,
        conflicts,
        unsaved,
        problems: reportProblems(engine, problems),
      };
    },

    /** A command has ended. It titles what changed meanwhile in the watched roots that it ran in or above. */
    async commandEnded(command: SeenCommand, cwd: string | undefined): Promise<void> {
      const concerns = (root: string) => !cwd || pathInside(root, cwd) !== null || pathInside(cwd, root) !== null;
      for (const { path, source } of engine.watches.statuses) {
        if (!source || !concerns(path)) continue;
        const { connection, folder, history } = await open(source);
        await markSeenCommand(connection, folder, command, history);
      }
    },

    async removeTitle({ source, id }: ChangeRef): Promise<void> {
      await removeTitles(await engine.online(), source, id);
      engine.lists.clear();
      engine.host.changed();
    },
  };
}

function undoEnding({ written, deleted, conflicts, problems }: UndoChangeResult): Ending {
  const outcome = `${formatCount(written, 'file')} written · ${deleted} deleted`;
  const left = conflicts.length + problems.length;
  return left > 0 ? { state: 'partial', outcome: `${outcome} · ${left} not undone` } : { state: 'done', outcome };
}
