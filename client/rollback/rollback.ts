import { splitPath, textToPath } from '../../core/base/byte-path';
import { HoldfastError } from '../../core/base/errors';
import { rootEntry } from '../../core/tree/snapshot';
import { surveySource } from '../backup/survey';
import { storedSpelling } from '../history/file-history';
import { describePlan } from '../restore/apply-plan';
import { inspect } from '../restore/local-content';
import { entryToRestore } from '../restore/restore';
import { byPath, RestoreJob } from '../restore/restore-job';
import type { Plan } from '../restore/restore-plan';
import { resolveFolder } from '../restore/target';
import type { Connection } from '../vault/vault';
import { KeptPaths } from './kept-paths';
import type { LeftAlone, RollbackOptions, RollbackPlan, RollbackResult } from './rollback-types';
import { RollbackWalk } from './rollback-walk';
import { applyUndoably } from './undoable';

/** What a rollback would do now. Changes nothing. */
export function planRollback(connection: Connection, options: RollbackOptions): Promise<RollbackPlan> {
  return withPlan(connection, { ...options, dryRun: true }, async (job, plan, leftAlone) => {
    await describePlan(job, plan);
    const { actions, problems } = job.result;
    return { actions, problems, leftAlone: leftAlone.sort(byPath) };
  });
}

/** Makes a folder as it was in a snapshot. It plans afresh, and destroys only what a safety snapshot is seen to hold. */
export function applyRollback(connection: Connection, options: RollbackOptions): Promise<RollbackResult> {
  return withPlan(connection, options, (job, plan, leftAlone) =>
    applyUndoably(job, plan, { ...options, name: options.snapshot.source, leftAlone }),
  );
}

async function withPlan<T>(
  connection: Connection,
  options: RollbackOptions & { dryRun?: boolean },
  use: (job: RestoreJob, plan: Plan, leftAlone: LeftAlone[]) => Promise<T>,
): Promise<T> {
  const { snapshot, source, path = '' } = options;
  if (snapshot.kind !== 'folder') {
    throw new HoldfastError(
      'usage',
      `${snapshot.source} is a ${snapshot.kind}, and only a folder can be rolled back. Restore it instead.`,
    );
  }
  if (source.path === '') throw new HoldfastError('usage', 'Name the folder to roll back.');
  if (splitPath(path).length > 0) await entryToRestore(connection.tree, snapshot, path);
  const folder = await resolveFolder(source.path);
  const job = new RestoreJob(connection, folder, options);
  try {
    const [inode = null] = await inspect(job, ['']);
    const [now, scope, kept] = await Promise.all([
      inode && surveySource(connection, { ...source, control: job.control }),
      storedSpelling(connection.tree, snapshot, textToPath(path)),
      KeptPaths.below(folder, options.keep),
    ]);
    const walk = new RollbackWalk(job, now?.tree ?? job.tree, { ...options, scope, kept });
    return await use(job, await walk.plan(rootEntry(snapshot), now?.root ?? null, inode), walk.leftAlone);
  } finally {
    job.end();
  }
}
