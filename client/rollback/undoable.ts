import { nameOf } from '../../core/base/byte-path';
import { messageOf } from '../../core/base/errors';
import { blankEntry, type Entry } from '../../core/format/entry';
import type { BytePath, Stamp } from '../../native/helper';
import { backupTree } from '../backup/backup';
import { applyPlan } from '../restore/apply-plan';
import { byPath, type RestoreJob } from '../restore/restore-job';
import type { Plan } from '../restore/restore-plan';
import { saveOverwritten } from '../restore/safety';
import { locate } from '../source/place';
import type { LeftAlone, RollbackOptions, RollbackResult, RollbackUndo } from './rollback-types';

type Options = Pick<RollbackOptions, 'source' | 'takeSafetySnapshot'> & { name: string; leftAlone: LeftAlone[] };

/** Takes the safety snapshot, applies the plan, and records each change with what it replaced. */
export async function applyUndoably(job: RestoreJob, plan: Plan, options: Options): Promise<RollbackResult> {
  const { source } = options;
  const backUpSource = async () =>
    (await backupTree(job.connection, await locate(source.path), { ...source, cause: 'safety', control: job.control }))
      .snapshot;
  const changesAnything = plan.writes.length > 0 || plan.otherActions.length > 0;
  const before =
    changesAnything && !plan.newRoot
      ? await saveOverwritten(job, plan, options.name, options.takeSafetySnapshot ?? backUpSource)
      : new Map<BytePath, Entry>();
  for (const { path, inode } of [...plan.overwritten, ...plan.folders]) {
    if (inode.kind === 'folder') before.set(path, folderEntry(path, inode));
  }
  for (const { path, inode, entry } of plan.stamps) before.set(path, { ...entry, ...stampOf(inode), linkGroup: '' });

  const after = new Map<BytePath, Entry | null>();
  job.onChange = (path, entry) => after.set(path, entry?.kind === 'folder' ? folderEntry(path, entry) : entry);
  try {
    await applyPlan(job, plan);
  } catch (error) {
    // Once something has changed, the way back matters more than the error.
    if (after.size === 0) throw error;
    job.problem('', 'io', `It stopped half-way. ${messageOf(error)}`);
  }

  const deleted = [...after].filter(([path, entry]) => !entry && before.get(path)?.kind !== 'folder').length;
  for (const { path, inode, stamp } of after.size > 0 || changesAnything ? plan.folders : []) {
    if (!after.has(path)) after.set(path, folderEntry(path, stamp ?? inode));
  }
  const changes: RollbackUndo['changes'] = [...after].map(([path, entry]) => ({
    path,
    before: before.get(path) ?? null,
    after: entry,
  }));
  const { written, problems, conflicts, safety } = job.result;
  return {
    written,
    deleted,
    leftAlone: options.leftAlone.sort(byPath),
    problems: [...problems, ...conflicts.map((conflict) => ({ ...conflict, cause: 'io' as const }))].sort(byPath),
    safety,
    undo: changes.length > 0 ? { source, name: options.name, changes } : null,
  };
}

function stampOf({ mode, mtimeSec, mtimeNsec }: Stamp): Stamp {
  return { mode, mtimeSec, mtimeNsec };
}

/** Without an id: each thing in it is a change of its own. */
function folderEntry(path: BytePath, stamp: Stamp): Entry {
  return blankEntry(nameOf(path), 'folder', stamp);
}
