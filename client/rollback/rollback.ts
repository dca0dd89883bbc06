import { isWithin, pathToText, printable, splitPath, textToPath } from '../../core/base/byte-path';
import { HoldfastError } from '../../core/base/errors';
import { rootEntry } from '../../core/tree/snapshot';
import { surveySource } from '../backup/survey';
import { DiskSpelling } from '../base/disk-spelling';
import { storedSpelling } from '../history/file-history';
import { describePlan } from '../restore/apply-plan';
import { explainMissing } from '../restore/forgotten-meanwhile';
import { inspect } from '../restore/local-content';
import { entryToRestore } from '../restore/restore';
import { byPath, RestoreJob } from '../restore/restore-job';
import type { Plan } from '../restore/restore-plan';
import type { RestoreAction } from '../restore/restore-types';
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
    return {
      actions: await withUnsaved(job, options, actions, leftAlone),
      problems,
      leftAlone: leftAlone.sort(byPath),
    };
  });
}

/** Once it is saved, an editor's file differs from the snapshot, whatever is on disk now. */
async function withUnsaved(
  job: RestoreJob,
  { snapshot, unsaved, path: scope = '' }: RollbackOptions,
  planned: RestoreAction[],
  leftAlone: readonly LeftAlone[],
): Promise<RestoreAction[]> {
  let actions = planned;
  const { onDisk } = await KeptPaths.below(job.result.folder, unsaved);
  for (const bytes of onDisk) {
    const path = pathToText(bytes);
    if (!isWithin(path, scope) || leftAlone.some((left) => isWithin(path, left.path))) continue;
    if (actions.some((one) => one.path === path && (one.action === 'replace' || one.action === 'delete'))) continue;
    const respelled = actions.some((one) => one.action === 'rename' && isWithin(path, one.path));
    const entry = await job.tree.lookup(rootEntry(snapshot), bytes, { typed: true });
    // It is there, is not in the snapshot, and yet stays: it is ignored.
    if (!entry && !respelled && (await inspect(job, [bytes]))[0]) continue;
    actions = actions.filter((one) => one.path !== path || one.action === 'rename');
    actions.push({ path, kind: 'file', action: entry || respelled ? 'replace' : 'delete', size: entry?.size ?? 0 });
  }
  return actions.sort(byPath);
}

/** Makes a folder as it was in a snapshot. It plans afresh, and destroys only what a safety snapshot is seen to hold. */
export function applyRollback(connection: Connection, options: RollbackOptions): Promise<RollbackResult> {
  return withPlan(connection, options, (job, plan, leftAlone) => {
    if (options.approved) requireApproved(plan, options.approved);
    return applyUndoably(job, plan, { ...options, name: options.snapshot.source, leftAlone });
  });
}

/** What lies below a folder that is made comes from the snapshot, so it cannot have grown. */
function requireApproved(plan: Plan, approved: NonNullable<RollbackOptions['approved']>): void {
  const known = new Set(approved.map(({ action, path }) => `${action} ${path}`));
  const more = [
    ...plan.otherActions.map(({ action, path }) => `${action} ${path}`),
    ...plan.writes.map(({ path, replaces }) => `${replaces ? 'replace' : 'create'} ${pathToText(path)}`),
  ].find((line) => !known.has(line));
  if (more === undefined) return;
  throw new HoldfastError(
    'conflict',
    `The folder has changed since the preview, and the rollback would also ${printable(more)}. Nothing was changed. Look at the new list.`,
    { planGrew: true },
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
  const job = new RestoreJob(connection, folder, { ...options, live: true });
  try {
    const [inode = null] = await inspect(job, ['']);
    const [now, scope, kept] = await Promise.all([
      inode && surveySource(connection, { ...source, control: job.control }),
      storedSpelling(connection.tree, snapshot, textToPath(path)).then((it) => new DiskSpelling(job.root).of(it)),
      KeptPaths.below(folder, options.keep),
    ]);
    const walk = new RollbackWalk(job, now?.tree ?? job.tree, { ...options, scope, kept });
    const result = await use(job, await walk.plan(rootEntry(snapshot), now?.root ?? null, inode), walk.leftAlone);
    await explainMissing(job, snapshot);
    return result;
  } finally {
    job.end();
  }
}
