import { joinPath, parentOf, pathToText } from '../../core/base/byte-path';
import type { BytePath } from '../../native/helper';
import { sameContent } from '../history/differing-entries';
import { inspect, listLocal, LocalContent } from '../restore/local-content';
import { RestoreJob } from '../restore/restore-job';
import { byDepth, foldersAbove, Plan } from '../restore/restore-plan';
import { resolveFolder } from '../restore/target';
import type { Connection } from '../vault/vault';
import { KeptPaths } from './kept-paths';
import type { LeftAlone, RollbackResult, RollbackUndo, UndoOptions } from './rollback-types';
import { spelledForUndo } from './undo-spelling';
import { applyUndoably } from './undoable';

/**
 * Puts back exactly what a rollback changed, ignored files included, and touches nothing else. What has been edited
 * since is left alone. Its own result can be undone in turn.
 */
export async function applyUndo(
  connection: Connection,
  undo: RollbackUndo,
  options: UndoOptions = {},
): Promise<RollbackResult> {
  const job = new RestoreJob(connection, await resolveFolder(undo.source.path), { ...options, live: true });
  try {
    const leftAlone: LeftAlone[] = [];
    const leave = (path: BytePath, why: LeftAlone['why']) => void leftAlone.push({ path: pathToText(path), why });
    const { changes, respellings } = await spelledForUndo(job.root, undo);
    const kept = await KeptPaths.below(job.result.folder, options.keep);
    const plan = await planUndo(job, changes, kept, leave);
    await keepOccupiedFolders(job, plan, leave);
    plan.respellings.push(...respellings.filter(({ path }) => !kept.covers(path)));
    const { source, name, restored } = undo;
    return await applyUndoably(job, plan, { ...options, source, name, restored, leftAlone });
  } finally {
    job.end();
  }
}

type Leave = (path: BytePath, why: LeftAlone['why']) => void;

async function planUndo(
  job: RestoreJob,
  changes: RollbackUndo['changes'],
  kept: KeptPaths,
  leave: Leave,
): Promise<Plan> {
  const plan = new Plan(true);
  const local = new LocalContent(job);
  // Going down level by level, a path is looked at only inside a real folder, never through a symlink.
  const [folders, toBeMade] = [new Set<BytePath>(), new Set<BytePath>()];
  const changed = new Set(changes.map(({ path }) => path));
  const passed = ['', ...foldersAbove(changed)].filter((path) => !changed.has(path));
  for (const level of byDepth([...changes, ...passed.map((path) => ({ path, before: null, after: null }))])) {
    const reachable = level.filter(({ path }) => path === '' || folders.has(parentOf(path)));
    const inodes = await inspect(
      job,
      reachable.map(({ path }) => path),
    );
    const present = reachable.flatMap(({ path, after }, at) =>
      inodes[at] ? { path, inode: inodes[at], entry: after } : [],
    );
    const same = await local.matches(present);
    const found = new Map(present.map(({ path, inode }, at) => [path, { inode, asLeft: same[at] }]));

    for (const { path, before, after } of level) {
      const { inode, asLeft } = found.get(path) ?? {};
      if (inode?.kind === 'folder') folders.add(path);
      if (!before && !(after && inode)) continue;
      if (kept.covers(path)) leave(path, 'kept');
      else if (inode?.kind === 'folder' && before?.kind === 'folder') plan.folders.push({ path, inode, stamp: before });
      else if (inode ? !asLeft : !folders.has(parentOf(path)) && !toBeMade.has(parentOf(path))) leave(path, 'changed');
      else if (inode && before && inode.kind !== 'folder' && before.kind !== 'folder') {
        if (sameContent(before, after!) && inode.links === 1 && !before.linkGroup)
          plan.stamps.push({ path, inode, entry: before });
        else plan.writes.push({ path, entry: before, replaces: inode });
      } else {
        const write = before ? { path, entry: before } : undefined;
        if (inode) plan.removals.push({ path, inode, makesRoomFor: write });
        if (write) plan.writes.push(write);
        if (before?.kind === 'folder') toBeMade.add(path);
      }
    }
  }
  // Listing a folder clears away what an undo that was killed has left in it.
  const written = new Set(plan.writes.map(({ path }) => parentOf(path)));
  for (const folder of written) if (folders.has(folder)) await listLocal(job, folder, { quiet: true });
  return plan;
}

/** A folder that the rollback made stays if it holds anything that stays. */
async function keepOccupiedFolders(job: RestoreJob, plan: Plan, leave: Leave): Promise<void> {
  const going = new Set(plan.removals.map(({ path }) => path));
  for (const level of byDepth(plan.removals.filter(({ inode }) => inode.kind === 'folder')).reverse()) {
    const listings = await Promise.all(level.map(({ path }) => listLocal(job, path)));
    for (const [at, { path, inode }] of level.entries()) {
      if (listings[at]?.every(({ name }) => going.has(joinPath(path, name)))) continue;
      going.delete(path);
      plan.folders.push({ path, inode, stamp: null });
      leave(path, 'changed');
    }
  }
  const blocked = new Set(plan.removals.map(({ path, makesRoomFor }) => !going.has(path) && makesRoomFor));
  plan.removals = plan.removals.filter(({ path }) => going.has(path));
  plan.writes = plan.writes.filter((write) => !blocked.has(write));
}
