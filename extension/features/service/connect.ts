import * as vscode from 'vscode';
import {
  changeFolder,
  EMBEDDED,
  folderPassphrase,
  holdfastHome,
  savedConnection,
  serviceToKeep,
  withService,
} from '../../../client/api/basics';
import { hasCode, HoldfastError } from '../../../core/base/errors';
import { formatCount } from '../../../core/base/units';
import type { Editor } from '../../host/editor';
import { requireTrust } from '../../host/failure';
import { notify } from '../../host/notify';
import { userSetting } from '../../host/own-settings';
import { workspaceRoots } from '../../host/protection';
import { keyName, readService, storedPassphrase, storeSecrets } from '../../host/settings';
import { knownRoot } from '../../host/shared-settings';
import type { ServiceSettings } from '../../protocol/messages';
import { inert } from '../../protocol/wording';
import { dismissed } from '../../ui/pickers';
import { askAddress } from './address';
import { offerToCopy } from './copy-history';
import { reach, reachAgain, serviceName, type Reached } from './reach';
import { offerToSeal } from './seal';

const TITLE = 'Connect to Service';

export function registerConnect(editor: Editor): void {
  /** The address of an attempt that was given up. */
  let draft: string | undefined;
  editor.command('connect', async () => {
    requireTrust();
    const box = {
      title: TITLE,
      prompt: 'The address of your service. Leave it empty to keep copies on this machine.',
      placeHolder: 'https://backup.example.com:8420',
      value: draft ?? (userSetting('holdfast.server') === EMBEDDED ? '' : userSetting('holdfast.server')),
    };
    const address = await askAddress(editor, box, (typed) => (draft = typed));
    if (!address && process.env.HOLDFAST_SERVER) {
      throw new HoldfastError(
        'usage',
        'HOLDFAST_SERVER names a service. Unset it and restart VS Code to keep copies on this machine.',
      );
    }
    if (await switchUnlessGivenUp(editor, await reach(editor, TITLE, address))) draft = undefined;
  });
}

/** Escape at a later question says that nothing has changed, and offers to go on from there. */
async function switchUnlessGivenUp(editor: Editor, reached: Reached): Promise<boolean> {
  const { secrets } = editor.context;
  const [from, { server, apiKey }] = [await readService(secrets), reached.service];
  // A new key for the address in use would take effect at once.
  if (server && apiKey && !sameAddress(from, reached.service)) await secrets.store(keyName(server), apiKey);
  try {
    await switchTo(editor, from, reached);
    return true;
  } catch (error) {
    if (!hasCode(error, 'cancelled')) throw error;
  }
  const message = inert(`Not connected to ${serviceName(reached.service)}. Backups still go to ${serviceName(from)}.`);
  if (!(await vscode.window.showWarningMessage(message, 'Go On Connecting'))) return false;
  return switchUnlessGivenUp(editor, await reachAgain(editor, TITLE, reached));
}

async function switchTo(editor: Editor, from: ServiceSettings, reached: Reached): Promise<void> {
  if (!sameAddress(from, reached.service)) await confirmIfWaiting(editor, from, reached.service);
  const service = reached.sealable && reached.service.server ? await offerToSeal(editor, reached) : reached.service;
  if (!service.passphrase) await confirmIfOnceSealed(editor, service);
  if (reached.role !== 'read') await offerToCopy(editor, service);
  // The secrets first, so that the new address is never without them.
  await storeSecrets(editor.context.secrets, service);
  const settings = vscode.workspace.getConfiguration('holdfast');
  // An empty setting would mean the login's service.
  const server = service.server ?? (savedConnection() ? EMBEDDED : undefined);
  await settings.update('server', server, vscode.ConfigurationTarget.Global);
  await moveRoots({ ...service, server }, reached.vault);
  editor.protection.lookForChanges();
  await editor.engine.configure();

  if (!service.server)
    return notify('info', 'Holdfast uses the embedded service. These copies live on this machine only.');
  const remark = reached.role === 'read' ? ' This key can only read, so backups will fail.' : '';
  const vault = `${service.passphrase ? 'sealed ' : ''}vault "${reached.vault}"`;
  notify(remark ? 'warning' : 'info', `Connected to ${service.server}, ${vault}.${remark}`);
}

/** Roots that have a service of their own would stay with that. */
async function moveRoots({ passphrase, ...route }: ServiceSettings, vault: string): Promise<void> {
  const home = holdfastHome();
  for (const { source, settings } of workspaceRoots().flatMap((root) => knownRoot(root) ?? [])) {
    const inBackground = settings.protection === 'background';
    if (!inBackground && (settings.serviceBy ?? 'editor') === 'editor') continue;
    if (inBackground && passphrase) await folderPassphrase(source.path, home).put(passphrase);
    const own = inBackground ? serviceToKeep(route, { home, info: { vault } }) : {};
    await changeFolder(source.path, (settings) => settings && { ...settings, ...withService(own, 'user') });
  }
}

function sameAddress(a: ServiceSettings, b: ServiceSettings): boolean {
  return keyName(a.server ?? '') === keyName(b.server ?? '');
}

async function confirmIfWaiting({ engine }: Editor, from: ServiceSettings, to: ServiceSettings): Promise<void> {
  if (engine.waitingSnapshots === 0) return;
  const [was, next] = [serviceName(from), serviceName(to)];
  const message = inert(`This machine has ${formatCount(engine.waitingSnapshots, 'snapshot')} waiting for ${was}.`);
  const [detail, button] = from.passphrase
    ? [
        `They are sealed for that vault, so they stay here until you connect to it again. ${next} gets the folders as they are now.`,
        'Leave Them and Connect',
      ]
    : [`If you connect, they are sent to ${next}. A copy keeps waiting for ${was}.`, 'Send Them There'];
  if (!(await vscode.window.showWarningMessage(message, { modal: true, detail: inert(detail) }, button)))
    throw dismissed();
}

/** A stored passphrase can outlive the home's note of the seal, as when a container is rebuilt. The service's word alone must not drop it. */
async function confirmIfOnceSealed({ context }: Editor, service: ServiceSettings): Promise<void> {
  if (!(await storedPassphrase(context.secrets, service))) return;
  const detail = 'A passphrase is set for it. Go on only if the vault was replaced on purpose.';
  const message = 'The service says that this vault is not sealed.';
  if (!(await vscode.window.showWarningMessage(message, { modal: true, detail }, 'Back Up Unencrypted')))
    throw dismissed();
}
