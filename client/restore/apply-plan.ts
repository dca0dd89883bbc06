import { mkdir, rmdir, unlink } from 'node:fs/promises';
import { parentOf, pathToBuffer, pathToText } from '../../core/base/byte-path';
import { systemCode } from '../../core/base/errors';
import type { BytePath, Stamp } from '../../native/helper';
import { BatchWriter } from './batch-writer';
import { stillSaved } from './local-content';
import { grantSetIds } from './owners';
import { respell } from './respell';
import type { RestoreJob } from './restore-job';
import { byDepth, inWalkOrder, type KeptFolder, type Plan, type Removal } from './restore-plan';
import { reportSideFiles } from './side-files';
import { expandWrites } from './stored-folders';
import { targetFailure } from './target';

const OWNER_ALL = 0o700;
const REMOVALS_AT_ONCE = 256;

/** Makes the changes. What they destroy must have been through `saveOverwritten`. */
export async function applyPlan(job: RestoreJob, plan: Plan): Promise<void> {
  await job.control.checkpoint();
  job.stage = 'restoring';
  job.progress.bytesTotal = plan.writes.reduce((sum, { entry }) => sum + entry.size, 0);
  if (plan.newRoot) await makeRoot(job, plan.newRoot.stamp);
  const opened = await openReadOnlyFolders(job, plan);
  const writer = new BatchWriter(job, plan.linkable);
  try {
    await remove(job, plan.removals);
    for await (const writes of expandWrites(job, inWalkOrder(plan.writes))) {
      for (const write of writes) {
        const full = writer.add(write);
        if (full) await full;
      }
    }
    await writer.finish();
    await restamp(job, plan);
    await respell(job, plan.respellings);
    await reportSideFiles(job, plan);
    job.stage = 'finishing';
  } catch (error) {
    job.control.cancel(error);
    throw job.control.signal.reason;
  } finally {
    await writer.idle();
    await grantSetIds(job);
    const made = writer.foldersMade.map(({ path, entry }) => ({ path, stamp: entry }));
    // In a live folder, a folder's mtime is left to the system.
    const kept = plan.folders.filter((one) => !job.live || opened.has(one) || one.stamp?.mode !== one.inode.mode);
    const folders = [...made, ...kept, { path: '', stamp: plan.newRoot?.stamp ?? null }].map(({ path, stamp }) => ({
      path,
      stamp: stamp && job.stampFor(stamp),
    }));
    // Children first, since a folder's mode may shut us out of them.
    await setStamps(job, byDepth(folders).reverse().flat());
  }
}

/** Fills the result as `applyPlan` would, and lists the actions. */
export async function describePlan(job: RestoreJob, plan: Plan): Promise<void> {
  job.result.actions = plan.otherActions;
  await reportSideFiles(job, plan);
  for await (const writes of expandWrites(job, inWalkOrder(plan.writes))) {
    await job.control.checkpoint();
    for (const write of writes) {
      const { kind, size } = write.entry;
      const action = write.replaces ? 'replace' : 'create';
      job.result.actions.push({ path: pathToText(write.path), kind, action, size: kind === 'file' ? size : 0 });
      job.written(write);
    }
  }
}

async function makeRoot(job: RestoreJob, stamp: Stamp | null): Promise<void> {
  try {
    await mkdir(pathToBuffer(job.root), { recursive: true });
  } catch (error) {
    throw targetFailure(job.result.folder, error);
  }
  // At once, since a run that finishes an interrupted one finds the folder there, and leaves its mode alone.
  if (stamp) await setStamps(job, [{ path: '', stamp: { ...stamp, mode: stamp.mode | OWNER_ALL } }]);
}

/** In a live folder, a file whose content stays keeps its mtime. */
async function restamp(job: RestoreJob, { stamps }: Plan): Promise<void> {
  await setStamps(
    job,
    stamps.map(({ path, entry, inode }) => ({
      path,
      stamp: { ...(job.live ? inode : entry), mode: job.stampFor(entry).mode },
      symlink: entry.kind === 'symlink',
    })),
  );
  for (const { path, entry, inode } of stamps) job.changed({ path, entry, replaces: inode });
}

/** Each gets its mode back with the final stamps. */
async function openReadOnlyFolders(job: RestoreJob, plan: Plan): Promise<Set<KeptFolder>> {
  const changing = new Set([...plan.writes, ...plan.removals, ...plan.respellings].map(({ path }) => parentOf(path)));
  const isShut = ({ path, inode }: KeptFolder) => changing.has(path) && (inode.mode & OWNER_ALL) !== OWNER_ALL;
  const going = plan.removals.flatMap(({ path, inode }) =>
    inode.kind === 'folder' ? { path, inode, stamp: inode } : [],
  );
  const shut = [...plan.folders.filter(({ stamp }) => stamp ?? plan.overwrite), ...going].filter(isShut);
  const failures = await job.helper.setStamps(
    shut.map(({ path, inode }) => ({
      ...inode,
      path: job.absolute(path),
      mode: inode.mode | OWNER_ALL,
      symlink: false,
    })),
  );
  const opened = shut.filter((_, at) => !failures[at]);
  for (const folder of opened) folder.stamp ??= folder.inode;
  return new Set(opened);
}

/** A folder goes only once it is empty, so nothing can go with it that was not listed. */
async function remove(job: RestoreJob, removals: readonly Removal[]): Promise<void> {
  const removeOne = async ({ path, inode }: Removal) => {
    try {
      await (inode.kind === 'folder' ? rmdir : unlink)(pathToBuffer(job.absolute(path)));
      job.onChange?.(path, null);
    } catch (error) {
      if (systemCode(error) === 'ENOENT') return;
      job.failed(path, error);
      if (inode.kind === 'folder') await setStamps(job, [{ path, stamp: inode }]);
    }
  };
  for (const level of byDepth(removals).reverse()) {
    for (let at = 0; at < level.length; at += REMOVALS_AT_ONCE) {
      await job.control.checkpoint();
      const batch = level.slice(at, at + REMOVALS_AT_ONCE).map((removal) => ({ ...removal, replaces: removal.inode }));
      await Promise.all((await stillSaved(job, batch)).map(removeOne));
    }
  }
}

async function setStamps(
  job: RestoreJob,
  all: readonly { path: BytePath; stamp: Stamp | null; symlink?: boolean }[],
): Promise<void> {
  const items = all.filter(({ stamp }) => stamp);
  const failures = await job.helper.setStamps(
    items.map(({ path, stamp, symlink = false }) => ({ ...stamp!, path: job.absolute(path), symlink })),
  );
  failures.forEach((failure, at) => failure && job.problem(items[at]!.path, 'io', failure.message));
}
