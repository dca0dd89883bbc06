import { rmSync } from 'node:fs';
import * as vscode from 'vscode';
import { holdfastHome } from '../../../client/api/basics';
import type { Device } from '../../../client/api/devices';
import type { Editor } from '../../host/editor';
import { sudoCommand } from './sudo-command';

/** The editor itself is never elevated. `args` begin with the verb. */
export async function runUnderSudo(editor: Editor, device: Device, [verb, ...args]: string[]): Promise<void> {
  const program = editor.context.asAbsolutePath('dist/holdfast.js');
  // The offer may have waited, and another device may have the path by now.
  const withId = [verb!, `--device-id=${device.id}`, ...args];
  const { shellArgs, folder } = await sudoCommand(
    program,
    withId,
    holdfastHome(),
    await editor.engine.call.serviceSettings(),
  );
  // The script removes it too, unless it is killed or never starts.
  const secrets = editor.own(new vscode.Disposable(() => rmSync(folder, { recursive: true, force: true })));
  const terminal = vscode.window.createTerminal({
    name: `Holdfast: ${verb} ${device.path}`,
    shellPath: '/bin/sh',
    shellArgs,
    cwd: '/',
    // A workspace's terminal settings must have no say in what runs as root.
    strictEnv: true,
    env: { PATH: process.env.PATH, HOME: process.env.HOME, LANG: process.env.LANG, TERM: 'xterm-256color' },
    isTransient: true,
  });
  terminal.show();
  const closed = editor.own(
    vscode.window.onDidCloseTerminal((it) => {
      if (it !== terminal) return;
      closed.dispose();
      secrets.dispose();
      void vscode.commands.executeCommand('holdfast.refresh');
    }),
  );
}
