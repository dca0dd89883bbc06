import * as vscode from 'vscode';
import { HoldfastError } from '../../../core/base/errors';
import type { Editor } from '../../host/editor';
import { requireTrust } from '../../host/failure';
import { notify } from '../../host/notify';
import { storedPassphrase, storeSecrets, userSetting } from '../../host/settings';
import type { ServiceSettings } from '../../protocol/messages';
import { dismissed } from '../../ui/pickers';
import { offerToCopy } from './copy-history';
import { ask, reach } from './reach';
import { offerToSeal } from './seal';

const TITLE = 'Connect to Service';

export function registerConnect(editor: Editor): void {
  editor.command('connect', async () => {
    requireTrust();
    const reached = await reach(editor, TITLE, await askAddress());
    const service = reached.sealable && reached.service.server ? await offerToSeal(editor, reached) : reached.service;
    if (!service.passphrase) await confirmIfOnceSealed(editor, service);
    if (reached.role !== 'read') await offerToCopy(editor, service);
    // The secrets first, so that the new address is never without them.
    await storeSecrets(editor.context.secrets, service);
    const settings = vscode.workspace.getConfiguration('holdfast');
    await settings.update('server', service.server, vscode.ConfigurationTarget.Global);
    await editor.engine.configure();

    if (!service.server)
      return notify('info', 'Holdfast uses the embedded service. These copies live on this machine only.');
    const remark = reached.role === 'read' ? ' This key can only read, so backups will fail.' : '';
    const vault = `${service.passphrase ? 'sealed ' : ''}vault "${reached.vault}"`;
    notify(remark ? 'warning' : 'info', `Connected to ${service.server}, ${vault}.${remark}`);
  });
}

async function askAddress(): Promise<string> {
  const typed = await ask({
    title: TITLE,
    prompt: 'The address of your service. Leave it empty to keep copies on this machine.',
    placeHolder: 'https://backup.example.com:8420',
    value: userSetting('holdfast.server'),
  });
  if (typed.trim() || !process.env.HOLDFAST_SERVER) return typed.trim();
  throw new HoldfastError(
    'usage',
    'HOLDFAST_SERVER names a service. Unset it and restart VS Code to keep copies on this machine.',
  );
}

/** A stored passphrase can outlive the home's note of the seal, as when a container is rebuilt. The service's word alone must not drop it. */
async function confirmIfOnceSealed({ context }: Editor, service: ServiceSettings): Promise<void> {
  if (!(await storedPassphrase(context.secrets, service))) return;
  const detail = 'A passphrase is set for it. Go on only if the vault was replaced on purpose.';
  const message = 'The service says that this vault is not sealed.';
  if (!(await vscode.window.showWarningMessage(message, { modal: true, detail }, 'Back Up Unencrypted')))
    throw dismissed();
}
