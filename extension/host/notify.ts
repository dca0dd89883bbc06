import * as vscode from 'vscode';
import { inert } from '../protocol/wording';

export const SHOW_LOG: vscode.Command = { title: 'Show Log', command: 'holdfast.showLog' };

const SHOW = { info: 'showInformationMessage', warning: 'showWarningMessage', error: 'showErrorMessage' } as const;

/** A notification whose buttons run commands. The message may hold names of files. */
export function notify(level: keyof typeof SHOW, message: string, buttons: vscode.Command[] = []): void {
  void vscode.window[SHOW[level]](inert(message), ...buttons).then((chosen) => chosen && runCommand(chosen));
}

export function runCommand({ command, arguments: args = [] }: vscode.Command): Thenable<unknown> {
  return vscode.commands.executeCommand(command, ...(args as unknown[]));
}
