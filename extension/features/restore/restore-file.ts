import { basename } from 'node:path';
import * as vscode from 'vscode';
import { pathInside } from '../../../client/api/basics';
import { printable } from '../../../core/base/byte-path';
import { HoldfastError } from '../../../core/base/errors';
import type { Editor } from '../../host/editor';
import { notify } from '../../host/notify';
import type { Version } from '../../protocol/messages';
import { inert, momentName } from '../../protocol/wording';
import { runJob } from '../../ui/job';
import { pickPath } from '../../ui/pick-path';
import { dismissed, pickVersion } from '../../ui/pickers';
import { pathOf, requireLocalPath, unsavedDocuments, versionOf, type Subject } from '../../ui/versions';

export function registerRestoreFile(editor: Editor): void {
  editor.command('restoreFile', async (subject: Subject) => {
    const path = pathOf(subject) ?? (await pickPath(editor, 'Restore File', 'file'));
    const history = await editor.engine.call.fileHistory(path);
    await restoreInPlace(editor, await pickVersion(editor, `Restore ${basename(path)}`, history));
  });

  editor.command('restoreVersion', async (subject: Subject) => {
    const version = await versionOf(editor, subject);
    if (version) await restoreInPlace(editor, version);
  });
}

async function restoreInPlace(editor: Editor, version: Version): Promise<void> {
  const to = requireLocalPath(version);
  const name = printable(basename(to));
  await saveFirst(to, name);
  const { problems, conflicts, written, safetySources } = await runJob(editor, `Restoring ${name}`, (job) =>
    editor.engine.call.restore(job, version.snapshot.id, version.path, { to, exactName: true, overwrite: true }),
  );
  if (problems.count + conflicts.count > 0)
    throw new HoldfastError('io', `Could not restore ${problems.first || conflicts.first}`);
  const when = momentName(version.snapshot.time);
  const kept =
    safetySources.length > 0 ? ` What it replaced is in a safety snapshot of "${safetySources.join('" and "')}".` : '';
  const open = { title: 'Open', command: 'vscode.open', arguments: [vscode.Uri.file(to)] };
  notify('info', written > 0 ? `Restored ${name} (${when}).${kept}` : `${name} is already as it was (${when}).`, [
    open,
  ]);
}

/** Unsaved text has no copy anywhere. Once it is saved, the safety snapshot has it. */
async function saveFirst(path: string, name: string): Promise<void> {
  // On Windows, VS Code and the system spell the drive letter differently.
  const unsaved = unsavedDocuments().find(({ uri }) => pathInside(path, uri.fsPath) === '');
  if (!unsaved) return;
  const detail = 'They will be saved and kept in a snapshot before the earlier version replaces them.';
  const agreed = await vscode.window.showWarningMessage(
    inert(`${name} has unsaved changes.`),
    { modal: true, detail },
    'Save and Restore',
  );
  if (!agreed || !(await unsaved.save())) throw dismissed();
}
