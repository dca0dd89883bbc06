import * as vscode from 'vscode';
import type { Editor } from '../host/editor';

export function registerHelp(editor: Editor): void {
  const { id } = editor.context.extension;
  editor.command('showLog', () => editor.log.show());
  editor.command('openSettings', () => vscode.commands.executeCommand('workbench.action.openSettings', `@ext:${id}`));
  editor.command('getStarted', () => vscode.commands.executeCommand('workbench.action.openWalkthrough', `${id}#start`));
}
