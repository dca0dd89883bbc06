import * as vscode from 'vscode';
import type { Editor } from '../../host/editor';
import { userSetting } from '../../host/settings';
import { inert } from '../../protocol/wording';

const OFFERED_KEY = 'offered';

/** Sync on save: keeps the engine's watchers in step with the workspace, and tells them of saves. */
export function registerSync(editor: Editor): void {
  const { engine, protection, context } = editor;
  const update = () => {
    void vscode.commands.executeCommand('setContext', 'holdfast.protected', protection.active);
    // A failure shows in the status bar.
    if (protection.active || engine.started) engine.configure().catch(() => {});
    void offer(editor);
  };
  context.subscriptions.push(
    protection.onChange(update),
    context.secrets.onDidChange(update),
    vscode.workspace.onDidGrantWorkspaceTrust(update),
    vscode.workspace.onDidChangeWorkspaceFolders(update),
    vscode.workspace.onDidChangeConfiguration((change) => {
      if (change.affectsConfiguration('holdfast') || change.affectsConfiguration('http.proxy')) update();
    }),
    vscode.workspace.onDidSaveTextDocument(({ uri }) => saved(editor, uri)),
    vscode.workspace.onDidSaveNotebookDocument(({ uri }) => saved(editor, uri)),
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
function saved({ engine }: Editor, uri: vscode.Uri): void {
  if (uri.scheme === 'file' && engine.started) engine.call.saved(uri.fsPath).catch(() => {});
}

async function offer({ protection, context }: Editor): Promise<void> {
  const { undecided, policy } = protection;
  if (!vscode.workspace.isTrusted || policy !== 'ask' || undecided.length === 0) return;
  if (context.workspaceState.get(OFFERED_KEY)) return;
  void context.workspaceState.update(OFFERED_KEY, true);
  const names = undecided.map(({ name }) => name).join(', ');
  const where = userSetting('holdfast.server') || process.env.HOLDFAST_SERVER || 'this machine';
  const choice = await vscode.window.showInformationMessage(
    inert(`Protect ${names}? Holdfast keeps a snapshot of every save and outside change, on ${where}.`),
    'Protect',
    'Always',
    'Not This Workspace',
  );
  if (choice === 'Not This Workspace') return protection.decide('off', undecided);
  if (choice === 'Always') await vscode.workspace.getConfiguration('holdfast').update('protect', 'always', true);
  if (choice) await protection.decide('on', undecided);
}
