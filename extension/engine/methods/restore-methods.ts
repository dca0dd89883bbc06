import { pathInside } from '../../../client/api/basics';
import { restore, restoreUndoably, type RestoreOptions, type RestoreResult } from '../../../client/api/restore';
import { isWithin, parentOf, printable, textToPath } from '../../../core/base/byte-path';
import { formatBytes, formatCount } from '../../../core/base/units';
import { leftOutOf } from '../../../core/tree/left-out';
import { rootEntry } from '../../../core/tree/snapshot';
import type { Engine } from '../session/engine';
import type { Ending } from '../session/transfers';

const MOST_LOGGED = 200;
const MOST_NAMED = 10;

type Target = Pick<RestoreOptions, 'to' | 'exactName' | 'overwrite'>;

/** Writes them to the log, and returns what a notification has room for. */
export function reportProblems(
  engine: Engine,
  problems: { path: string; message: string }[],
  level: 'info' | 'error' = 'error',
) {
  const lines = problems.slice(0, MOST_LOGGED).map(({ path, message }) => printable(`${path}: ${message}`));
  for (const line of lines) engine.host.log(level, line);
  if (problems.length > lines.length) engine.host.log(level, `And ${problems.length - lines.length} more.`);
  return { count: problems.length, first: lines[0] ?? '' };
}

export function restoreMethods(engine: Engine) {
  return {
    /** What a restore with `overwrite` would destroy. A folder that would go stands for all that is in it. */
    previewRestore: (job: string, id: string, path: string, target: Target) =>
      engine.transfers.unlisted(job, async (control) => {
        const connection = await engine.connection();
        const snapshot = await engine.lists.byId(connection, id);
        const options = { ...target, snapshot, path, control, overwrite: true, dryRun: true };
        const { actions } = await restore(connection, options);
        const going = actions.filter(({ action }) => action === 'replace' || action === 'delete');
        const folders = new Set(going.filter(({ kind }) => kind === 'folder').map((it) => it.path));
        const tops = going.filter((it) => !folders.has(parentOf(it.path)));
        return {
          files: going.length - folders.size,
          folders: folders.size,
          names: tops.slice(0, MOST_NAMED).map((it) => printable(it.path) + (it.kind === 'folder' ? '/' : '')),
          unnamed: Math.max(0, tops.length - MOST_NAMED),
        };
      }),

    /** Whether the newest snapshot of any source has a file on this machine. */
    async isBackedUp(path: string) {
      const map = await engine.workspace();
      for (const place of await map.locateAll(path)) {
        if (await map.connection.tree.lookup(rootEntry(place.source.latest), textToPath(place.path))) return true;
      }
      return false;
    },

    async restore(job: string, id: string, path: string, target: Target) {
      const connection = await engine.connection();
      const snapshot = await engine.lists.byId(connection, id);
      const inWorkspace = engine.settings.folders.some((root) => pathInside(root.path, target.to) !== null);
      const onWarning = (message: string) => engine.host.warning(message);
      const options = { ...target, snapshot, path, onWarning, live: inWorkspace || target.exactName || undefined };
      const { written, replaced, unchanged, problems, conflicts, warnings, renamed, safety, undo } =
        await engine.transfers.run(
          { id: job, title: `Restore · ${printable(path || snapshot.source)}`, direction: 'down' },
          (run) => restoreUndoably(connection, { ...options, ...run }),
          restoreEnding,
        );
      engine.host.changed();
      const leftOut = leftOutOf(snapshot).filter((it) => isWithin(it.path, path));
      const renames = renamed.map(({ path, to }) => ({ path, message: `restored as ${to}` }));
      return {
        written,
        replaced,
        unchanged,
        undo: undo && { source: undo.name, id: undo.id },
        leftOut: reportProblems(
          engine,
          leftOut.map(({ path, why }) => ({ path, message: `left out, as ${why}` })),
          'info',
        ),
        warnings: reportProblems(engine, warnings),
        safetySources: [...new Set(safety.map(({ source }) => source))],
        problems: reportProblems(engine, problems),
        conflicts: reportProblems(engine, conflicts),
        renamed: reportProblems(engine, renames),
      };
    },
  };
}

function restoreEnding({ written, bytes, problems, conflicts }: RestoreResult): Ending {
  const missed = problems.length + conflicts.length;
  const outcome = `${formatCount(written, 'file')} · ${formatBytes(bytes)}`;
  return missed > 0 ? { state: 'partial', outcome: `${outcome} · ${missed} not restored` } : { state: 'done', outcome };
}
