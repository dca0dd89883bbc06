import { localTime, pickSnapshot, unknownSource, type Snapshot } from '../../../client/api/basics';
import type { Connection } from '../../../client/api/connect';
import type { RollbackPathsOptions, RollbackPlan } from '../../../client/api/restore';
import { isWithin, namePaths } from '../../../core/base/byte-path';
import { hasCode, HoldfastError } from '../../../core/base/errors';
import { formatCount } from '../../../core/base/units';
import { shortId } from '../../../core/tree/snapshot';
import { withFolder } from '../../access/known-folder';
import { pathInSource, requireKnownFolder } from '../../access/paths';
import { clientCommand, someText, type ClientFlags, type Verb } from '../../flags/verb';
import { cancellable } from '../../terminal/interrupt';
import { note, printResult, warn } from '../../terminal/output';
import { showProgress } from '../../terminal/progress-bar';
import { actionLine, confirmWrites, willAsk, type WriteFlags } from './confirm-writes';
import { noteShortfalls } from './shortfalls';

interface RollbackFlags extends ClientFlags, WriteFlags {
  includeGit?: boolean;
  onlyMissing?: boolean;
}

export const rollbackVerb: Verb = (program) =>
  clientCommand(program, 'rollback')
    .argument('<when>', '"latest", ~1, an id, a label, a time, or an age such as 20m', someText)
    .argument('[paths...]', 'only these files and folders')
    .description('make this folder as it was')
    .option('--dry-run', 'show what would be done, and change nothing')
    .option('-y, --yes', 'do not ask, even on a terminal')
    .option('--include-git', 'also roll back a .git folder that is still there')
    .option('--only-missing', 'bring back what has gone, and replace or delete nothing')
    .action(run);

async function run(when: string, typed: string[], flags: RollbackFlags): Promise<void> {
  await withFolder(flags, requireKnownFolder(typed[0]), async (connection, source) => {
    const snapshot = await findSnapshot(connection, source.name, when);
    const paths = outermost(typed.length > 0 ? typed.map((path) => pathInSource(source.path, path)) : ['']);
    const { includeGit, onlyMissing } = flags;
    const options: RollbackPathsOptions = { snapshot, source, paths, includeGit, onlyMissing };
    const part = paths.includes('') ? '' : `${namePaths(paths)} in `;
    const target = `${part}${source.path} to ${source.name}@${shortId(snapshot)} (${localTime(snapshot.time)})`;
    if (flags.dryRun || willAsk(flags)) {
      const plan = await preview(connection, options);
      const lines = plan.actions.map(actionLine);
      if (flags.dryRun) {
        printResult(flags, { ...plan, snapshot }, () => [...lines, `Would roll back ${target}.`]);
        return noteShortfalls(plan);
      }
      await confirmWrites(lines, `Roll back ${target}?`);
      options.approved = plan.actions;
    }
    const { rollbackPaths } = await import('../../../client/api/restore');
    const results = await cancellable('The files written so far are whole. Run it again for the rest.', (control) =>
      rollbackPaths(connection, { ...options, control, onProgress: showProgress, onWarning: warn }),
    );
    const result = {
      written: results.reduce((sum, { written }) => sum + written, 0),
      deleted: results.reduce((sum, { deleted }) => sum + deleted, 0),
      leftAlone: results.flatMap(({ leftAlone }) => leftAlone),
      problems: results.flatMap(({ problems }) => problems),
      warnings: results.flatMap(({ warnings }) => warnings),
      safety: results.flatMap(({ safety }) => safety),
    };
    const changed = results.some(({ undo }) => undo);
    const counts = `${formatCount(result.written, 'file')} written, ${result.deleted} deleted`;
    printResult(flags, { ...result, snapshot }, () =>
      changed
        ? [`Rolled back ${target}: ${counts}.`, '"holdfast undo" takes that back.']
        : [`There is nothing to do to roll back ${target}.`],
    );
    if (snapshot.loss)
      note(`That snapshot follows a large loss. ${snapshot.loss.before.slice(0, 8)} is from before it.`);
    noteShortfalls(result);
  });
}

/** WHEN may also be written as other verbs print it, with the source's name and an @ in front. */
async function findSnapshot(connection: Connection, name: string, when: string): Promise<Snapshot> {
  const snapshots = await connection.snapshots(name);
  if (snapshots.length === 0) throw await unknownSource(connection, name);
  const prefix = [`${name}@`, '@'].find((start) => when.startsWith(start));
  const bare = prefix && !snapshots.some(({ label }) => label === when) ? when.slice(prefix.length) : when;
  if (bare === '') throw new HoldfastError('usage', `Nothing follows the @ of "${when}".`);
  const { lastGoodState, ownOrAll } = await import('../../../client/api/history');
  // "20m" means this folder as it was then, not another machine's.
  const own = ownOrAll(snapshots, connection.home);
  try {
    // Nobody rolls back to the loss that they have just had.
    return (bare === 'latest' && lastGoodState(own)) || pickSnapshot(own, bare);
  } catch (error) {
    if (!hasCode(error, 'not_found') || /^~\d*$/.test(bare)) throw error;
    return pickSnapshot(snapshots, bare);
  }
}

function outermost(paths: readonly string[]): string[] {
  return [...new Set(paths)].filter((path) => !paths.some((other) => other !== path && isWithin(path, other)));
}

async function preview(connection: Connection, { paths, ...options }: RollbackPathsOptions): Promise<RollbackPlan> {
  const { previewRollback } = await import('../../../client/api/restore');
  const plans: RollbackPlan[] = [];
  for (const path of paths) plans.push(await previewRollback(connection, { ...options, path }));
  return {
    actions: plans.flatMap(({ actions }) => actions),
    leftAlone: plans.flatMap(({ leftAlone }) => leftAlone),
    problems: plans.flatMap(({ problems }) => problems),
  };
}
