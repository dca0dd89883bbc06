import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import * as vscode from 'vscode';
import { holdsReplaced, localTime } from '../../../client/api/basics';
import { formatCount } from '../../../core/base/units';
import type { Editor } from '../../host/editor';
import { notify, SHOW_LOG } from '../../host/notify';
import type { Version } from '../../protocol/messages';
import { inert } from '../../protocol/wording';
import { runJob, runWritingJob } from '../../ui/job';
import { chooseSnapshot, dismissed } from '../../ui/pickers';
import { nameOf, titleOf, versionOf, wholeOf, type Subject } from '../../ui/versions';
import { rollBack } from './roll-back';
import { undoButton } from './undo';

export function registerRestoreSnapshot(editor: Editor): void {
  const restoreAnywhere = async (subject: Subject) => {
    const version =
      (await versionOf(editor, subject)) ?? wholeOf(await chooseSnapshot(editor, subject, 'Restore Snapshot', 'all'));
    const to = await pickTarget(version);
    await (to ? restoreTo(editor, version, to) : rollBack(editor, version));
  };
  editor.command('restoreSnapshot', restoreAnywhere);
  editor.command('restoreTo', restoreAnywhere);
}

/** Null for a rollback in place. */
async function pickTarget(version: Version): Promise<string | null> {
  const { snapshot, kind } = version;
  const root = snapshot.kind === 'folder' && !holdsReplaced(snapshot) ? snapshot.folder : null;
  const stamp = localTime(snapshot.time).replace(' ', '_').replaceAll(':', '');
  const fresh = join(root ? dirname(root) : homedir(), `${snapshot.source}-${stamp}`);
  const choices = [
    { how: 'fresh', label: '$(new-folder) Into a New Folder', description: inert(fresh) },
    { how: 'ask', label: '$(folder-opened) Into a Folder of Your Choice…' },
    ...(root && kind === 'folder'
      ? [{ how: 'back', label: '$(discard) In Place…', description: 'shows what will change first' }]
      : []),
  ];
  const chosen = await vscode.window.showQuickPick(choices, {
    title: `Restore ${titleOf(version)}`,
    placeHolder: 'Where should it go?',
  });
  if (chosen?.how === 'fresh') return fresh;
  if (chosen?.how === 'back') return null;
  const dialog = { canSelectFolders: true, canSelectFiles: false, openLabel: 'Restore Here' };
  const folder = chosen && (await vscode.window.showOpenDialog(dialog))?.[0];
  if (!folder) throw dismissed();
  return folder.fsPath;
}

/** Names what is in the way, before anything is written. Returns whether to replace it. */
async function askToReplace(editor: Editor, version: Version, to: string): Promise<boolean> {
  if (!existsSync(to)) return false;
  const { files, names, unnamed } = await runJob(editor, 'Finding what is in the way', (job) =>
    editor.engine.call.previewRestore(job, version.snapshot.id, version.path, { to }),
  );
  if (names.length === 0) return false;
  const lines = [
    ...names,
    ...(unnamed > 0 ? [`and ${unnamed} more`] : []),
    '',
    'What is replaced goes to a safety snapshot first.',
  ];
  const answer = await vscode.window.showWarningMessage(
    inert(`${formatCount(files, 'file')} in ${to} would be replaced.`),
    { modal: true, detail: lines.map(inert).join('\n') },
    'Replace',
    'Restore the Rest',
  );
  if (!answer) throw dismissed();
  return answer === 'Replace';
}

async function restoreTo(editor: Editor, version: Version, to: string): Promise<void> {
  const overwrite = await askToReplace(editor, version, to);
  const { written, unchanged, problems, conflicts, warnings, renamed, leftOut, undo } = await runWritingJob(
    editor,
    `Restoring ${nameOf(version)}`,
    (job) => editor.engine.call.restore(job, version.snapshot.id, version.path, { to, overwrite }),
  );
  const missed = problems.count + conflicts.count;
  const sentences = [
    `Restored ${formatCount(written + unchanged, 'file')} to ${to}.`,
    renamed.count > 0 && `${renamed.count} had to take another name.`,
    missed > 0 && `${missed} not restored, such as ${problems.first || conflicts.first}`,
    warnings.first,
    leftOut.count > 0 && `Not all was in the snapshot, such as ${leftOut.first}.`,
  ];
  const open = {
    title: 'Open in New Window',
    command: 'vscode.openFolder',
    arguments: [vscode.Uri.file(to), { forceNewWindow: true }],
  };
  const troubled = missed + renamed.count + warnings.count > 0;
  const buttons = [open, ...undoButton(undo), ...(troubled ? [SHOW_LOG] : [])];
  notify(troubled ? 'warning' : 'info', sentences.filter(Boolean).join(' '), buttons);
}
