import { basename, dirname, resolve } from 'node:path';
import { displayPath, splitPath, textToPath } from '../../core/base/byte-path';
import { HoldfastError } from '../../core/base/errors';
import type { Entry } from '../../core/format/entry';
import { requireSnapshot, rootEntry, shortId, type Snapshot } from '../../core/tree/snapshot';
import type { TreeReader } from '../../core/tree/tree-reader';
import type { Connection } from '../vault/vault';
import { applyPlan, describePlan } from './apply-plan';
import { explainMissing } from './forgotten-meanwhile';
import { inspect, listLocal } from './local-content';
import { Planner } from './planner';
import { RestoreJob } from './restore-job';
import type { Plan } from './restore-plan';
import type { RestoreOptions, RestoreResult } from './restore-types';
import { saveOverwritten } from './safety';
import { listStored } from './stored-folders';
import { resolveFolder, targetFailure } from './target';
import { reportUnreadSectors } from './unread-sectors';

/**
 * Puts one entry of a snapshot on disk. It destroys nothing that has no copy, and each file appears
 * whole or not at all, so running it again finishes a restore that was interrupted.
 */
export async function restoreTree(
  connection: Connection,
  entry: Entry,
  options: RestoreOptions,
  apply = (job: RestoreJob, plan: Plan) => applySafely(job, plan, options),
): Promise<RestoreResult> {
  const exact = options.exactName && entry.kind !== 'folder' ? resolve(options.to) : null;
  const job = new RestoreJob(connection, await resolveFolder(exact ? dirname(exact) : options.to), options);
  try {
    const plan = await planRestore(job, exact ? { ...entry, name: textToPath(basename(exact)) } : entry, options);
    await (options.dryRun ? describePlan(job, plan) : apply(job, plan));
    await explainMissing(job, options.snapshot);
    reportUnreadSectors(job, options.snapshot);
  } finally {
    job.end();
  }
  return job.result;
}

/** A restore that has no part in any history: it replaces nothing, and the target is not taken for the source's folder. */
export async function restoreApart(
  connection: Connection,
  options: Omit<RestoreOptions, 'overwrite'>,
): Promise<RestoreResult> {
  const entry = await entryToRestore(connection.tree, options.snapshot, options.path);
  return restoreTree(connection, entry, { ...options, overwrite: false });
}

async function applySafely(job: RestoreJob, plan: Plan, options: RestoreOptions): Promise<void> {
  if (plan.overwritten.length > 0)
    await saveOverwritten(job, plan, options.snapshot.source, options.takeSafetySnapshot);
  await applyPlan(job, plan);
}

/** A source that is one file or device stands for that entry. */
export async function entryToRestore(tree: TreeReader, snapshot: Snapshot, typed = ''): Promise<Entry> {
  requireSnapshot(snapshot);
  const path = textToPath(typed);
  const lone = snapshot.kind !== 'folder' && splitPath(path).length === 0;
  const entry = lone
    ? (await tree.list(snapshot.root))[0]
    : await tree.lookup(rootEntry(snapshot), path, { typed: true });
  if (entry) return entry;
  throw new HoldfastError(
    'not_found',
    `Snapshot ${shortId(snapshot)} of ${snapshot.source} has no "${displayPath(path)}". Check the path, or try another snapshot.`,
  );
}

async function planRestore(job: RestoreJob, entry: Entry, options: RestoreOptions): Promise<Plan> {
  const planner = new Planner(job, options);
  if (entry.id && (entry.kind === 'folder' || entry.listed))
    job.tree.prime(await job.connection.objects.readBelow(entry.id, job.call));
  const [root = null] = await inspect(job, ['']);
  if (root && root.kind !== 'folder') throw targetFailure(job.result.folder, root.failure ?? { code: 'ENOTDIR' });
  const whole = entry.kind === 'folder' && entry.id;
  if (whole && root) await planner.place([{ path: '', entry, inode: root }]);
  else {
    const entries = whole ? await listStored(job, '', whole) : [entry];
    // A folder may take files without letting itself be listed.
    const inodes = root && ((await listLocal(job, '', { quiet: true })) ?? (await inspect(job, [entry.name])));
    await planner.place(await planner.pair('', entries, inodes?.filter((inode) => inode !== null) ?? []));
    if (!root) planner.plan.newRoot = { stamp: whole ? entry : null };
  }
  return planner.plan;
}
