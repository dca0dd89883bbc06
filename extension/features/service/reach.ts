import * as vscode from 'vscode';
import { isTransient } from '../../../client/api/basics';
import type { VaultState } from '../../../client/api/keys';
import { hasCode, HoldfastError, messageOf } from '../../../core/base/errors';
import type { Editor } from '../../host/editor';
import { describeRoute, needsConfirming, routeSettings } from '../../host/route-settings';
import { keyName, storedPassphrase, uploadLimit } from '../../host/settings';
import type { ServiceSettings } from '../../protocol/messages';
import { inert } from '../../protocol/wording';
import { dismissed } from '../../ui/pickers';

/** A vault that has answered to these settings. */
export interface Reached extends Omit<VaultState, 'url'> {
  service: ServiceSettings;
}

export async function ask(options: vscode.InputBoxOptions): Promise<string> {
  const typed = await vscode.window.showInputBox({ ...options, ignoreFocusOut: true });
  if (typed === undefined) throw dismissed();
  return typed;
}

export function busy<T>(title: string, work: () => Promise<T>): Thenable<T> {
  return vscode.window.withProgress({ location: vscode.ProgressLocation.Notification, title }, work);
}

export function serviceName({ server }: ServiceSettings): string {
  return server ?? 'the embedded service';
}

/** Asks for the key, and for the passphrase if need be, until they work. It stores nothing. No address: embedded. */
export async function reach(editor: Editor, title: string, address: string): Promise<Reached> {
  return open(editor, title, address ? await askKey(editor, title, address) : await see(editor, {}));
}

/** The vault as it is now, with the key that has worked before. */
export async function reachAgain(editor: Editor, title: string, { service }: Reached): Promise<Reached> {
  return open(editor, title, await see(editor, service));
}

async function open(editor: Editor, title: string, reached: Reached): Promise<Reached> {
  if (!reached.sealed) return reached;
  return { ...reached, service: await unlock(editor, title, reached) };
}

async function see({ engine }: Editor, service: ServiceSettings): Promise<Reached> {
  const { url, ...state } = await busy('Connecting', () => engine.call.seeVault(service));
  return { ...state, service: service.server ? { ...service, server: url } : service };
}

async function askKey(editor: Editor, title: string, server: string): Promise<Reached> {
  const route = routeSettings(server);
  if (await needsConfirming(editor.context.secrets, server, route)) {
    const detail = inert(
      `This container's settings name ${describeRoute(route)}. A repository can set them, and could then read the key.`,
    );
    const question = inert(`Send the key of ${server} that way?`);
    if (!(await vscode.window.showWarningMessage(question, { modal: true, detail }, 'Use This Route')))
      throw dismissed();
  }
  const known = await editor.context.secrets.get(keyName(server));
  let prompt = `The API key. It goes to VS Code's secret storage, and for the holdfast command to a file that only you can read.${known ? ' Leave it empty to keep the stored one.' : ''}`;
  const validateInput = (text: string) =>
    text.trim() || known ? null : 'Paste the key that "holdfast serve" was given, or made.';
  for (let value = ''; ;) {
    value = (await ask({ title, prompt, value, password: true, validateInput })).trim();
    try {
      return await see(editor, { ...route, server, apiKey: value || known, limitUpload: uploadLimit() });
    } catch (error) {
      if (!(error instanceof HoldfastError)) throw error;
      prompt = inert(error.message);
    }
  }
}

async function unlock({ engine, context }: Editor, title: string, { service, vault }: Reached) {
  let prompt = inert(`The vault "${vault}" is sealed. Give its passphrase, or its recovery key.`);
  const validateInput = (text: string) => (text.trim() ? null : 'The vault does not open without one.');
  let value = '';
  for (let stored = await storedPassphrase(context.secrets, service); ; stored = undefined) {
    const passphrase = stored ?? (value = await ask({ title, prompt, value, password: true, validateInput }));
    try {
      await busy('Unlocking', () => engine.call.checkService({ ...service, passphrase }));
      return { ...service, passphrase };
    } catch (error) {
      if (!hasCode(error, 'wrong_passphrase') && (stored || !isTransient(error))) throw error;
      if (!stored) prompt = inert(messageOf(error));
    }
  }
}
