import * as vscode from 'vscode';
import { pathInside } from '../../../client/api/basics';
import { HoldfastError } from '../../../core/base/errors';
import { formatCount } from '../../../core/base/units';
import type { EngineMethods } from '../../engine/methods/methods';
import type { Editor } from '../../host/editor';
import { notify, SHOW_LOG } from '../../host/notify';
import type { Version } from '../../protocol/messages';
import { inert, momentName } from '../../protocol/wording';
import { runJob } from '../../ui/job';
import { pickPath } from '../../ui/pick-path';
import { dismissed } from '../../ui/pickers';
import { nameOf, requireLocalPath, titleOf, unsavedDocuments, type Subject } from '../../ui/versions';
import { chooseFolder } from '../history/compare';
import { reviewPlan, type RollbackChoices } from './review-plan';

type Outcome = Awaited<ReturnType<EngineMethods['rollBack']>>;

export function registerRollBack(editor: Editor): void {
  editor.command('rollBackWorkspace', async (subject: Subject) => {
    await rollBack(editor, await chooseFolder(editor, subject, 'Roll Back Workspace'));
  });

  editor.command('rollBackFolder', async (subject: Subject) => {
    const folder = subject ?? vscode.Uri.file(await pickPath(editor, 'Roll Back Folder', 'folder'));
    await rollBack(editor, await chooseFolder(editor, folder, 'Roll Back Folder'));
  });

  editor.command('undoRollback', async (given?: unknown) => {
    const source = typeof given === 'string' ? given : await pickUndo(editor);
    const keep = unsavedDocuments().map(({ uri }) => uri.fsPath);
    announce(
      'Undid the rollback',
      await runJob(editor, 'Undoing the rollback', (job) => editor.engine.call.undoRollback(job, source, keep)),
    );
  });
}

/** Shows what will change, and once the user agrees, takes a safety snapshot, applies it and offers Undo. */
export async function rollBack(editor: Editor, version: Version): Promise<void> {
  const { call } = editor.engine;
  const folder = requireLocalPath(version);
  const unsaved = () => unsavedDocuments().filter(({ uri }) => pathInside(folder, uri.fsPath) !== null);
  const choices: RollbackChoices = { includeUnsaved: false, includeGit: false, includeIgnored: false };
  const request = (keepUnsaved: boolean) => {
    const keep = keepUnsaved ? unsaved().map(({ uri }) => uri.fsPath) : [];
    return { ...choices, snapshot: version.snapshot.id, path: version.path, keep };
  };
  for (;;) {
    const plan = await runJob(editor, 'Finding what will change', (job) =>
      call.planRollback(job, request(!choices.includeUnsaved)),
    );
    const answer = await reviewPlan(editor, version, plan, choices, unsaved().length);
    if (answer === 'apply') break;
    choices[answer] = !choices[answer];
  }
  // Saved first, so that the safety snapshot holds them. One that could not be saved is still left alone.
  if (choices.includeUnsaved) await Promise.all(unsaved().map((document) => document.save()));
  const outcome = await runJob(editor, `Rolling back ${nameOf(version)}`, (job) => call.rollBack(job, request(true)));
  const undo = { title: 'Undo', command: 'holdfast.undoRollback', arguments: [version.snapshot.source] };
  announce(`Rolled back ${titleOf(version)}`, outcome, outcome.changed ? [undo] : []);
}

async function pickUndo(editor: Editor): Promise<string> {
  const rollbacks = await editor.engine.call.undoableRollbacks();
  if (rollbacks.length === 0) throw new HoldfastError('not_found', 'There is no rollback to undo in this workspace.');
  const choices = rollbacks.map(({ source, title, time, changes }) => ({
    source,
    label: inert(title),
    description: `rolled back ${momentName(time)} · ${formatCount(changes, 'change')}`,
  }));
  const placeHolder = 'Files that have changed since the rollback are left alone';
  const chosen = await vscode.window.showQuickPick(choices, { title: 'Undo Rollback', placeHolder });
  if (!chosen) throw dismissed();
  return chosen.source;
}

function announce(
  what: string,
  { written, deleted, leftAlone, problems }: Outcome,
  buttons: vscode.Command[] = [],
): void {
  const sentences = [
    `${what}: ${formatCount(written, 'file')} written, ${deleted} deleted.`,
    leftAlone.kept > 0 && `Left alone: ${formatCount(leftAlone.kept, 'unsaved editor')}.`,
    leftAlone.changed > 0 && `Left alone: ${leftAlone.changed} that changed since.`,
    leftAlone.unread > 0 && `Left alone: ${leftAlone.unread} that could not be read.`,
    problems.count > 0 && `${problems.count} failed, such as ${problems.first}`,
  ];
  const failed = problems.count > 0;
  notify(failed ? 'warning' : 'info', sentences.filter(Boolean).join(' '), failed ? [...buttons, SHOW_LOG] : buttons);
}
