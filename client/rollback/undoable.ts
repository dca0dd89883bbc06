import { randomBytes } from 'node:crypto';
import { nameOf } from '../../core/base/byte-path';
import { messageOf } from '../../core/base/errors';
import { blankEntry, OWNER_TAG, type Entry } from '../../core/format/entry';
import type { BytePath, Stamp } from '../../native/helper';
import { backupTree } from '../backup/backup';
import { applyPlan } from '../restore/apply-plan';
import { afterRespelling } from '../restore/respell';
import { byPath, type RestoreJob } from '../restore/restore-job';
import type { Plan } from '../restore/restore-plan';
import { SAFETY, saveOverwritten } from '../restore/safety';
import { locate } from '../source/place';
import type { LeftAlone, RollbackOptions, RollbackResult, RollbackUndo } from './rollback-types';

type Options = Pick<RollbackOptions, 'source' | 'takeSafetySnapshot'> &
  Pick<RollbackUndo, 'name' | 'restored'> & { leftAlone: LeftAlone[] };

/** Takes the safety snapshot, applies the plan, and records each change with what it replaced. */
export async function applyUndoably(job: RestoreJob, plan: Plan, options: Options): Promise<RollbackResult> {
  const { source, name, restored } = options;
  const backUpSource = async () =>
    (await backupTree(job.connection, await locate(source.path), { ...source, ...SAFETY, control: job.control }))
      .snapshot;
  const changesAnything = plan.writes.length > 0 || plan.otherActions.length > 0;
  const needsSafety = restored ? plan.overwritten.length > 0 : changesAnything && !plan.newRoot;
  const before = needsSafety
    ? await saveOverwritten(job, plan, name, options.takeSafetySnapshot ?? (restored ? undefined : backUpSource))
    : new Map<BytePath, Entry>();
  for (const { path, inode } of [...plan.overwritten, ...plan.folders]) {
    if (inode.kind === 'folder') before.set(path, folderEntry(path, inode));
  }
  for (const { path, inode, entry } of plan.stamps) {
    const extras = inode.owner ? [{ tag: OWNER_TAG, value: Buffer.from(inode.owner) }] : undefined;
    before.set(path, { ...entry, ...stampOf(inode), linkGroup: '', extras });
  }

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
  const spelled = afterRespelling(job.respelled);
  const respellings = job.respelled.map(({ path, kind }) => ({ path: spelled(path), name: nameOf(path), kind }));
  const changes: RollbackUndo['changes'] = [...after].map(([path, entry]) => ({
    path: spelled(path),
    before: before.get(path) ?? null,
    after: entry,
  }));
  const { written, problems, conflicts, warnings, safety } = job.result;
  // They sort by their time.
  const id = `${Date.now()}-${randomBytes(4).toString('hex')}`;
  return {
    written,
    deleted,
    leftAlone: options.leftAlone.sort(byPath),
    problems: [...problems, ...conflicts.map((conflict) => ({ ...conflict, cause: 'io' as const }))].sort(byPath),
    warnings,
    safety,
    undo: changes.length + respellings.length > 0 ? { id, source, name, restored, changes, respellings } : null,
  };
}

function stampOf({ mode, mtimeSec, mtimeNsec }: Stamp): Stamp {
  return { mode, mtimeSec, mtimeNsec };
}

/** Without an id: each thing in it is a change of its own. */
function folderEntry(path: BytePath, stamp: Stamp): Entry {
  return blankEntry(nameOf(path), 'folder', stamp);
}
