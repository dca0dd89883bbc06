/** VS Code learns of changes from its own file watcher, which stops for a while, or for good, when a root is deleted. */
import { stat } from 'node:fs/promises';
import * as vscode from 'vscode';
import type { Editor } from '../host/editor';

/** Has each editor in view read its file again, unless it has unsaved text. The others do when they come into view. */
export async function reloadEditors(): Promise<void> {
  for (const { activeTab, viewColumn } of vscode.window.tabGroups.all) {
    if (!(activeTab?.input instanceof vscode.TabInputText) || activeTab.isDirty) continue;
    if (activeTab.input.uri.scheme !== 'file') continue;
    // `vscode.open` drops `forceReload`. Revert would do, but takes whichever editor is active by then, unsaved or not.
    const where = [viewColumn - 1, { forceReload: true, preserveFocus: true }];
    await vscode.commands.executeCommand('_workbench.open', activeTab.input.uri, where).then(undefined, () => {});
  }
}

/** Catches up with a root that has been made anew, by a rollback here or in a terminal. */
export function registerRemadeRoots(editor: Editor): void {
  /** Null while a root is gone. */
  const identities = new Map<string, string | null>();
  const look = async () => {
    let remade = false;
    for (const { uri } of vscode.workspace.workspaceFolders ?? []) {
      if (uri.scheme !== 'file') continue;
      const identity = await stat(uri.fsPath).then(
        ({ ino, birthtimeMs }) => `${ino} ${birthtimeMs}`,
        () => null,
      );
      const known = identities.get(uri.fsPath);
      remade ||= known !== undefined && identity !== null && identity !== known;
      identities.set(uri.fsPath, identity);
    }
    if (!remade) return;
    await vscode.commands.executeCommand('workbench.files.action.refreshFilesExplorer');
    await reloadEditors();
  };
  const lookQuietly = () => void look().catch((error: Error) => editor.log.warn(error.message));
  editor.own(editor.engine.onChanged(lookQuietly));
  lookQuietly();
}
