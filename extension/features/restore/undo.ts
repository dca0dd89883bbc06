import * as vscode from 'vscode';
import { HoldfastError } from '../../../core/base/errors';
import { formatCount } from '../../../core/base/units';
import type { EngineMethods } from '../../engine/methods/methods';
import type { UndoHandle } from '../../engine/methods/rollback-methods';
import type { Editor } from '../../host/editor';
import { notify, SHOW_LOG } from '../../host/notify';
import { inert, momentName } from '../../protocol/wording';
import { runWritingJob } from '../../ui/job';
import { dismissed } from '../../ui/pickers';
import { unsavedPaths } from '../../ui/versions';

type Outcome = Awaited<ReturnType<EngineMethods['rollBack']>>;

export function registerUndoRollback(editor: Editor): void {
  editor.command('undoRollback', async (given?: string | Partial<UndoHandle>) => {
    const named =
      typeof given === 'string' ? { source: given } : given?.source && { source: given.source, id: given.id };
    const handle = named || (await pickUndo(editor));
    const outcome = await runWritingJob(editor, 'Undoing', (job) =>
      editor.engine.call.undoRollback(job, handle, unsavedPaths()),
    );
    announce(`Undid the ${outcome.restored ? 'restore' : 'rollback'}`, { ...outcome, undo: null });
  });
}

/** The button that takes back just this rollback or restore, if it changed anything. */
export function undoButton(handle: UndoHandle | null): vscode.Command[] {
  return handle ? [{ title: 'Undo', command: 'holdfast.undoRollback', arguments: [handle] }] : [];
}

export function announce(what: string, { written, deleted, leftAlone, problems, warnings, undo }: Outcome): void {
  const sentences = [
    `${what}: ${formatCount(written, 'file')} written, ${deleted} deleted.`,
    leftAlone.kept > 0 && `Left alone: ${formatCount(leftAlone.kept, 'unsaved editor')}.`,
    leftAlone.changed > 0 && `Left alone: ${leftAlone.changed} that changed since.`,
    leftAlone.unread > 0 && `Left alone: ${leftAlone.unread} that could not be read.`,
    problems.count > 0 && `${problems.count} failed, such as ${problems.first}`,
    warnings.first,
  ];
  const troubled = problems.count + warnings.count > 0;
  const buttons = [...undoButton(undo), ...(troubled ? [SHOW_LOG] : [])];
  notify(troubled ? 'warning' : 'info', sentences.filter(Boolean).join(' '), buttons);
}

async function pickUndo(editor: Editor): Promise<UndoHandle> {
  const undoable = await editor.engine.call.undoableRollbacks();
  if (undoable.length === 0) throw new HoldfastError('not_found', 'There is no rollback to undo in this workspace.');
  const choices = undoable.map(({ handle, title, time, restored, changes }) => ({
    handle,
    label: inert(title),
    description: `${restored ? 'restored' : 'rolled back'} ${momentName(time)} · ${formatCount(changes, 'change')}`,
  }));
  const placeHolder = 'Files that have changed since are left alone';
  const chosen = await vscode.window.showQuickPick(choices, { title: 'Undo Rollback', placeHolder });
  if (!chosen) throw dismissed();
  return chosen.handle;
}
