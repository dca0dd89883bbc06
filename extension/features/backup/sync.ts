import * as vscode from 'vscode';
import type { Editor } from '../../host/editor';
import { Offer, tellOfWorkspaceExclusions } from './offer';

const WAITING_KEY = 'snapshotsWaiting';

/** Sync on save: keeps the engine's watchers in step with the workspace, and tells them of saves. */
export function registerSync(editor: Editor): void {
  const { engine, protection, context } = editor;
  const offer = new Offer(editor);
  const wereWaiting = () => context.workspaceState.get(WAITING_KEY, false);
  const update = () => {
    void vscode.commands.executeCommand('setContext', 'holdfast.protected', protection.active);
    // What waits is still sent when sync is off. A failure shows in the status bar.
    if (protection.active || engine.started || (wereWaiting() && vscode.workspace.isTrusted))
      engine.configure().catch(() => {});
    void offer.update().then(() => tellOfWorkspaceExclusions(editor));
  };
  const noteWaiting = () => {
    const waiting = engine.waitingSnapshots > 0;
    if (waiting !== wereWaiting() && (waiting || engine.live.waitingCounted))
      void context.workspaceState.update(WAITING_KEY, waiting);
  };
  context.subscriptions.push(
    engine.onLive(noteWaiting),
    protection.onChange(update),
    context.secrets.onDidChange(update),
    vscode.workspace.onDidGrantWorkspaceTrust(update),
    vscode.workspace.onDidChangeWorkspaceFolders(update),
    vscode.workspace.onDidChangeConfiguration((change) => {
      if (change.affectsConfiguration('holdfast') || change.affectsConfiguration('http')) update();
    }),
    vscode.workspace.onWillSaveTextDocument(({ document }) => tell(editor, 'saving', document.uri)),
    vscode.workspace.onWillSaveNotebookDocument(({ notebook }) => tell(editor, 'saving', notebook.uri)),
    vscode.workspace.onDidSaveTextDocument(({ uri }) => tell(editor, 'saved', uri)),
    vscode.workspace.onDidSaveNotebookDocument(({ uri }) => tell(editor, 'saved', uri)),
  );
  editor.command('turnOff', async () => {
    await protection.decide('off');
    void vscode.window.showInformationMessage(
      'Sync on save is off. The snapshots stay, and Back Up Workspace turns it on again.',
    );
  });
  // Forking takes some milliseconds, which activation need not wait for.
  setImmediate(update);
}

/** A save that finds no engine is taken by the baseline when that starts. */
function tell({ engine }: Editor, what: 'saving' | 'saved', uri: vscode.Uri): void {
  if (uri.scheme === 'file' && engine.started) engine.call[what](uri.fsPath).catch(() => {});
}
