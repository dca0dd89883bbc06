import { basename } from 'node:path';
import * as vscode from 'vscode';

import { printable } from '../../../core/base/byte-path';
import { HoldfastError } from '../../../core/base/errors';
import { formatCount } from '../../../core/base/units';
import type { Editor } from '../../host/editor';
import { notify, SHOW_LOG } from '../../host/notify';
import type { Version } from '../../protocol/messages';
import { inert, momentName } from '../../protocol/wording';
import { runJob, runWritingJob } from '../../ui/job';
import { pickPath } from '../../ui/pick-path';
import { dismissed, pickVersion } from '../../ui/pickers';
import { NOTHING, pathOf, requireLocalPath, SCHEME, unsavedWithin, versionOf, type Subject } from '../../ui/versions';
import { undoButton } from './undo';

export function registerRestoreFile(editor: Editor): void {
  editor.command('restoreFile', async (subject: Subject) => {
    const path = pathOf(subject) ?? (await pickPath(editor, 'Restore File', 'file'));
    const history = await editor.engine.call.fileHistory(path);
    await restoreInPlace(editor, await pickVersion(editor, `Restore ${basename(path)}`, history));
  });

  editor.command('restoreVersion', async (subject: Subject) => {
    const diff = subject instanceof vscode.Uri ? diffShowing(subject) : undefined;
    const version = await versionOf(editor, diff ? pastSide(diff) : subject);
    // The file beside it is where it belongs, even if it has been renamed since.
    if (version) await restoreInPlace(editor, { ...version, current: pathOf(diff?.modified) ?? version.current });
  });

  const noteDiff = () => {
    const input = vscode.window.tabGroups.activeTabGroup.activeTab?.input;
    const comparing = input instanceof vscode.TabInputTextDiff && isVersion(input.original);
    void vscode.commands.executeCommand('setContext', 'holdfast.comparesWithPast', comparing);
  };
  editor.own(vscode.window.tabGroups.onDidChangeTabs(noteDiff));
  editor.own(vscode.window.tabGroups.onDidChangeTabGroups(noteDiff));
  noteDiff();
}

/** A button in the title of a comparison is handed its right-hand side. */
function diffShowing(modified: vscode.Uri): vscode.TabInputTextDiff | undefined {
  const input = vscode.window.tabGroups.activeTabGroup.activeTab?.input;
  return input instanceof vscode.TabInputTextDiff && input.modified.toString() === modified.toString()
    ? input
    : undefined;
}

/** The left-hand side, unless that is the file as it is now, or absent. */
function pastSide({ original, modified }: vscode.TabInputTextDiff): vscode.Uri {
  const side = [original, modified].find(isVersion);
  if (side) return side;
  throw new HoldfastError('not_found', 'That snapshot does not have this file, so there is no version to restore.');
}

function isVersion({ scheme, authority }: vscode.Uri): boolean {
  return scheme === SCHEME && authority !== NOTHING;
}

async function restoreInPlace(editor: Editor, version: Version): Promise<void> {
  const to = requireLocalPath(version);
  const name = printable(basename(to));
  const target = { to, exactName: true, overwrite: true };
  await saveFirst(to, name);
  await confirmSurprises(editor, version, to, name);
  const { problems, conflicts, warnings, written, safetySources, undo } = await runWritingJob(
    editor,
    `Restoring ${name}`,
    (job) => editor.engine.call.restore(job, version.snapshot.id, version.path, target),
  );
  const trouble = problems.first || conflicts.first || warnings.first;
  if (trouble && !undo) throw new HoldfastError('io', `Could not restore ${trouble}`);
  if (trouble) return notify('warning', trouble, [...undoButton(undo), SHOW_LOG]);
  const when = momentName(version.snapshot.time);
  const kept =
    safetySources.length > 0 ? ` What it replaced is in a safety snapshot of "${safetySources.join('" and "')}".` : '';
  const open = { title: 'Open', command: 'vscode.open', arguments: [vscode.Uri.file(to)] };
  notify('info', written > 0 ? `Restored ${name} (${when}).${kept}` : `${name} is already as it was (${when}).`, [
    ...undoButton(undo),
    open,
  ]);
}

/** The user expects to replace a file whose versions are kept. Anything else is asked first. */
async function confirmSurprises(editor: Editor, { snapshot, path }: Version, to: string, name: string): Promise<void> {
  const { call } = editor.engine;
  const { files, folders } = await runJob(editor, `Restoring ${name}`, (job) =>
    call.previewRestore(job, snapshot.id, path, { to, exactName: true }),
  );
  if (folders === 0 && (files === 0 || (await call.isBackedUp(to)))) return;
  const message =
    folders > 0
      ? `${name} is a folder now, with ${formatCount(files, 'file')}. Replace it with the file?`
      : `${name} is on disk, but is left out of the snapshots. Replace it?`;
  const detail = 'What is replaced goes to a safety snapshot first, and you can undo this.';
  if (!(await vscode.window.showWarningMessage(inert(message), { modal: true, detail }, 'Replace'))) throw dismissed();
}

/** Unsaved text has no copy anywhere. Once it is saved, the safety snapshot has it. */
async function saveFirst(path: string, name: string): Promise<void> {
  const unsaved = await unsavedWithin(path);
  if (unsaved.length === 0) return;
  const detail = 'They will be saved and kept in a snapshot before the earlier version replaces them.';
  const agreed = await vscode.window.showWarningMessage(
    inert(`${name} has unsaved changes.`),
    { modal: true, detail },
    'Save and Restore',
  );
  if (!agreed || (await Promise.all(unsaved.map((document) => document.save()))).includes(false)) throw dismissed();
}
