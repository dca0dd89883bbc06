import * as vscode from 'vscode';
import { hasCode } from '../../../core/base/errors';
import type { Editor } from '../../host/editor';
import { passphraseName } from '../../host/settings';
import type { ServiceSettings } from '../../protocol/messages';
import { inert } from '../../protocol/wording';
import { dismissed } from '../../ui/pickers';
import { ask, busy, type Reached } from './reach';

const TITLE = 'Seal the Vault';

/** The settings that open the vault afterwards, sealed or not. */
export async function offerToSeal(editor: Editor, { service, vault }: Reached): Promise<ServiceSettings> {
  const seal = {
    label: '$(lock) Seal It',
    detail: 'Files and names are encrypted here. The service cannot read or share them.',
  };
  const plain = { label: '$(unlock) Leave It Plain', detail: 'Whoever runs the service can read your files.' };
  const chosen = await vscode.window.showQuickPick([seal, plain], {
    title: inert(`Seal the vault "${vault}"?`),
    placeHolder: 'A vault can be sealed only while it is empty',
    ignoreFocusOut: true,
  });
  if (!chosen) throw dismissed();
  return chosen === seal ? sealVault(editor, service) : service;
}

async function sealVault({ engine, context }: Editor, service: ServiceSettings): Promise<ServiceSettings> {
  let prompt = "Choose a passphrase. It goes to VS Code's secret storage, and never to the service.";
  for (;;) {
    const passphrase = await askTwice(prompt);
    try {
      const { recoveryKey } = await busy('Sealing', () => engine.call.sealVault(service, passphrase));
      // At once, since the vault stays sealed whatever becomes of the rest of the command.
      await Promise.all([context.secrets.store(passphraseName(service), passphrase), showRecoveryKey(recoveryKey)]);
      return { ...service, passphrase };
    } catch (error) {
      if (!hasCode(error, 'usage')) throw error;
      prompt = inert(error.message);
    }
  }
}

async function askTwice(prompt: string): Promise<string> {
  const box = { title: TITLE, password: true };
  const first = await ask({
    ...box,
    prompt,
    validateInput: (text) => (text.trim() ? null : 'The passphrase must not be empty.'),
  });
  const second = await ask({ ...box, prompt: 'Type the passphrase again.' });
  return first === second ? first : askTwice('The two passphrases differ. Choose one again.');
}

/** In a dialog: an editor would be backed up to disk by VS Code, and a notification would linger. */
async function showRecoveryKey(key: string): Promise<void> {
  const advice =
    'It opens the vault in place of the passphrase. Keep it away from this machine: if both are lost, nobody can ' +
    'read your backups. The editor shows it only this once.';
  const [copy, done] = [{ title: 'Copy Recovery Key' }, { title: 'I Have Kept It', isCloseAffordance: true }];
  for (let message = 'The vault is sealed. This is its recovery key.'; ; message = 'The recovery key is copied.') {
    const options = { modal: true, detail: `${key}\n\n${advice}` };
    if ((await vscode.window.showInformationMessage<vscode.MessageItem>(message, options, copy, done)) !== copy) return;
    await vscode.env.clipboard.writeText(key);
  }
}
