import * as vscode from 'vscode';
import { HoldfastError, hasCode } from '../../core/errors';
import type { Editor } from '../editor';
import { keyName, routeSettings, userSetting } from '../settings';
import { requireTrust } from '../status/failure';
import { notify } from '../status/notify';
import { inert } from '../wording';

const TITLE = 'Connect to Service';

export function registerConnect(editor: Editor): void {
  editor.command('connect', async () => {
    requireTrust();
    const typed = await vscode.window.showInputBox({
      title: TITLE,
      prompt: 'The address of your service. Leave it empty to keep copies on this machine.',
      placeHolder: 'https://backup.example.com:8420',
      value: userSetting('holdfast.server'),
      ignoreFocusOut: true,
    });
    if (typed === undefined) return;
    await (typed.trim() ? useService(editor, typed.trim()) : useEmbedded(editor));
  });
}

async function useService(editor: Editor, address: string): Promise<void> {
  const { secrets } = editor.context;
  const known = await secrets.get(keyName(address));
  let prompt = `The API key. It goes to VS Code's secret storage.${known ? ' Leave it empty to keep the stored one.' : ''}`;
  for (;;) {
    const typed = await vscode.window.showInputBox({
      title: TITLE,
      prompt,
      password: true,
      ignoreFocusOut: true,
      validateInput: (text) =>
        text.trim() || known ? null : 'Paste the key that "holdfast serve" was given, or made.',
    });
    if (typed === undefined) return;
    const apiKey = typed.trim() || known!;
    try {
      const { url, info } = await vscode.window.withProgress(
        { location: vscode.ProgressLocation.Notification, title: 'Connecting' },
        () => editor.engine.call.checkService({ ...routeSettings(address), server: address, apiKey }),
      );
      // The key first, so that the new address is never without one.
      await secrets.store(keyName(url), apiKey);
      await setServer(editor, url);
      const remark = info.role === 'read' ? ' This key can only read, so backups will fail.' : '';
      return notify(remark ? 'warning' : 'info', `Connected to ${url}, vault "${info.vault}".${remark}`);
    } catch (error) {
      if (!hasCode(error, 'unauthorized')) throw error;
      prompt = inert(error.message);
    }
  }
}

async function useEmbedded(editor: Editor): Promise<void> {
  if (process.env.HOLDFAST_SERVER) {
    throw new HoldfastError(
      'usage',
      'HOLDFAST_SERVER names a service. Unset it and restart VS Code to keep copies on this machine.',
    );
  }
  await setServer(editor, undefined);
  notify('info', 'Holdfast uses the embedded service. These copies live on this machine only.');
}

async function setServer({ engine }: Editor, url: string | undefined): Promise<void> {
  await vscode.workspace.getConfiguration('holdfast').update('server', url, vscode.ConfigurationTarget.Global);
  await engine.configure();
}
