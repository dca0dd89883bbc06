import { restore, type RestoreOptions, type RestoreResult } from '../../../client/api/restore';
import { printable } from '../../../core/base/byte-path';
import { formatBytes, formatCount } from '../../../core/base/units';
import type { Engine } from '../session/engine';
import type { Ending } from '../session/transfers';

const MOST_LOGGED = 200;

/** Writes them to the log, and returns what a notification has room for. */
export function reportProblems(engine: Engine, problems: { path: string; message: string }[]) {
  const lines = problems.slice(0, MOST_LOGGED).map(({ path, message }) => printable(`${path}: ${message}`));
  for (const line of lines) engine.host.log('error', line);
  if (problems.length > lines.length) engine.host.log('error', `And ${problems.length - lines.length} more.`);
  return { count: problems.length, first: lines[0] ?? '' };
}

export function restoreMethods(engine: Engine) {
  return {
    async restore(
      job: string,
      id: string,
      path: string,
      target: Pick<RestoreOptions, 'to' | 'exactName' | 'overwrite'>,
    ) {
      const connection = await engine.online();
      const snapshot = await engine.lists.byId(connection, id);
      const options = { ...target, snapshot, path };
      const { written, replaced, unchanged, problems, conflicts, renamed, safety } = await engine.transfers.run(
        { id: job, title: `Restore · ${printable(path || snapshot.source)}`, direction: 'down' },
        (run) => restore(connection, { ...options, ...run }),
        restoreEnding,
      );
      if (safety.length > 0) engine.host.changed();
      const renames = renamed.map(({ path, to }) => ({ path, message: `restored as ${to}` }));
      return {
        written,
        replaced,
        unchanged,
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
