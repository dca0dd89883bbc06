import * as vscode from 'vscode';
import { shortId } from '../../../core/tree/snapshot';
import type { Editor } from '../../host/editor';
import { momentName } from '../../protocol/wording';
import { folderNodes } from '../../ui/nodes';
import { chooseSnapshot } from '../../ui/pickers';
import { showResults } from '../../ui/results-view';
import { titleOf, versionOf, versionUri, wholeOf, type Subject } from '../../ui/versions';
import { canOpen } from './snapshot-files';

export function registerBrowse(editor: Editor): void {
  editor.command('openVersion', async (subject: Subject, selection?: vscode.Range) => {
    const version = await versionOf(editor, subject);
    const options = selection instanceof vscode.Range ? { selection } : {};
    if (version && (await canOpen(editor, version)))
      await vscode.commands.executeCommand('vscode.open', versionUri(version), options, titleOf(version));
  });

  editor.command('browseSnapshot', async (subject: Subject) => {
    const snapshot = await chooseSnapshot(editor, subject, 'Browse Snapshot', 'all');
    const message = `${snapshot.source} as of ${momentName(snapshot.time)}, read-only.`;
    await showResults('Snapshot', message, await folderNodes(editor, wholeOf(snapshot)));
  });

  editor.command('addSnapshotToWorkspace', async (subject: Subject) => {
    const snapshot = await chooseSnapshot(editor, subject, 'Add Snapshot to Workspace', 'all');
    const folder = { uri: versionUri(wholeOf(snapshot)), name: `${snapshot.source}@${shortId(snapshot)}` };
    vscode.workspace.updateWorkspaceFolders(vscode.workspace.workspaceFolders?.length ?? 0, 0, folder);
  });
}
