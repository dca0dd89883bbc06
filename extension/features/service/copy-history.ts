import * as vscode from 'vscode';
import { hasCode, HoldfastError, messageOf } from '../../../core/base/errors';
import { formatCount } from '../../../core/base/units';
import type { Editor } from '../../host/editor';
import { requireTrust } from '../../host/failure';
import { notify, SHOW_LOG } from '../../host/notify';
import { readService, storeSecrets } from '../../host/settings';
import type { ServiceSettings } from '../../protocol/messages';
import { inert } from '../../protocol/wording';
import { runJob } from '../../ui/job';
import { dismissed } from '../../ui/pickers';
import { askAddress } from './address';
import { busy, reach, serviceName } from './reach';

const TITLE = 'Copy History from Service';

export function registerCopyHistory(editor: Editor): void {
  editor.command('copyHistory', async () => {
    requireTrust();
    const { secrets } = editor.context;
    const to = await readService(secrets);
    const prompt = inert(`The address to copy from, into ${serviceName(to)}. Leave it empty for the embedded service.`);
    const { service: from } = await reach(editor, TITLE, await askAddress(editor, { title: TITLE, prompt }));
    // Another vault at the address in use must not displace that one's key.
    if (from.server !== to.server) await storeSecrets(secrets, from);
    await copy(editor, from, to, 'Copying again sends only the rest.');
  });
}

/** Call it before sync starts at `to`, so that each folder finds its history there and goes on with it. */
export async function offerToCopy(editor: Editor, to: ServiceSettings): Promise<void> {
  const from = await readService(editor.context.secrets);
  const held = await busy('Looking for history', () => editor.engine.call.historyToCopy(from, to)).then(
    (snapshots) => snapshots,
    // The old service being gone is a good reason to connect to another.
    (error: unknown) => (editor.log.warn(`No history to copy from ${serviceName(from)}: ${messageOf(error)}`), 0),
  );
  if (held === 0) return;
  const yes = {
    label: '$(cloud-upload) Copy History',
    detail: 'Sends what is missing, then switches. Each folder goes on with its history.',
  };
  const no = { label: '$(debug-step-over) Connect Without It', detail: `"${TITLE}…" can fetch it later.` };
  const chosen = await vscode.window.showQuickPick([yes, no], {
    title: inert(`Copy ${formatCount(held, 'snapshot')} from ${serviceName(from)}?`),
    placeHolder: 'Either way, nothing is removed there',
    ignoreFocusOut: true,
  });
  if (!chosen) throw dismissed();
  if (chosen === no) return;
  await copy(editor, from, to, `Backups still go to ${serviceName(from)}. Connect again to send only the rest.`);
}

async function copy(editor: Editor, from: ServiceSettings, to: ServiceSettings, ifStopped: string): Promise<void> {
  const decrypt = Boolean(from.passphrase && !to.passphrase);
  if (decrypt) await confirmDecrypting(from, to);
  await vscode.commands.executeCommand('holdfast.showDashboard');
  try {
    const { copied, failed } = await runJob(editor, 'Copying history', (job) =>
      editor.engine.call.copyHistory(job, from, to, decrypt),
    );
    const done = `Copied ${formatCount(copied, 'snapshot')} from ${serviceName(from)}.`;
    if (failed === 0) return notify('info', done);
    notify('warning', `${done} Left behind, as damaged there: ${formatCount(failed, 'snapshot')}.`, [SHOW_LOG]);
  } catch (error) {
    if (hasCode(error, 'cancelled')) notify('info', `The copy is cancelled. ${ifStopped}`);
    throw error instanceof HoldfastError ? new HoldfastError(error.code, `${error.message} ${ifStopped}`) : error;
  }
}

async function confirmDecrypting(from: ServiceSettings, to: ServiceSettings): Promise<void> {
  const detail = inert(`The vault at ${serviceName(from)} is sealed, and the one at ${serviceName(to)} is not.`);
  const options = { modal: true, detail };
  if (!(await vscode.window.showWarningMessage('The copy will not be encrypted.', options, 'Copy Unencrypted')))
    throw dismissed();
}
