import type * as vscode from 'vscode';
import { FEATURES } from './features';
import { Editor } from './host/editor';

let editor: Editor | undefined;

/** Only registers things. The engine's process starts when something first needs it. */
export function activate(context: vscode.ExtensionContext): void {
  editor = new Editor(context);
  for (const register of FEATURES) register(editor);
}

export async function deactivate(): Promise<void> {
  await editor?.engine.stop();
}
