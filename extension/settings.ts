import * as vscode from 'vscode';
import { messageOf } from '../core/errors';
import { parseBytes } from '../core/units';
import { workspaceRoots, type Protection } from './backup/protection';
import type { EngineSettings, ServiceSettings } from './engine-protocol';

/** A key is stored under its service's address, so a change of address never sends it to another host. */
export function keyName(server: string): string {
  return `apiKey:${server.trim().replace(/\/+$/, '')}`;
}

/** Reads the user's own settings alone: a workspace must have no say in where files go. */
export function userSetting(name: string): string {
  const value = vscode.workspace.getConfiguration().inspect(name)?.globalValue;
  return typeof value === 'string' || typeof value === 'number' ? String(value).trim() : '';
}

/** How to get to a service, whichever it is. */
export function routeSettings(server: string): Pick<ServiceSettings, 'proxy' | 'caFile' | 'limitUpload'> {
  const loopback = /^(\w+:\/\/)?(localhost|127(\.\d+){3}|\[::1\])([:/]|$)/.test(server);
  return {
    proxy: userSetting('holdfast.proxy') || (loopback ? '' : userSetting('http.proxy')) || undefined,
    caFile: userSetting('holdfast.caFile') || undefined,
    limitUpload: sizeSetting('holdfast.uploadLimit'),
  };
}

export async function readSettings(secrets: vscode.SecretStorage, protection: Protection): Promise<EngineSettings> {
  const spoolBytes = sizeSetting('holdfast.spoolLimit');
  const folders = workspaceRoots().map((root) => {
    const settings = vscode.workspace.getConfiguration('holdfast', root.uri);
    const delay = Number(settings.get('settleDelay'));
    return {
      path: root.uri.fsPath,
      watch: protection.covers(root),
      exclude: [settings.get<unknown>('exclude')].flat().filter((pattern) => typeof pattern === 'string'),
      gitignore: settings.get('useGitignore') === true,
      settleDelay: delay >= 0 ? Math.min(delay, 60_000) : 300,
      spoolBytes,
    };
  });
  return { service: await readService(secrets), folders };
}

async function readService(secrets: vscode.SecretStorage): Promise<ServiceSettings> {
  const { HOLDFAST_SERVER, HOLDFAST_API_KEY } = process.env;
  const server = userSetting('holdfast.server') || HOLDFAST_SERVER;
  if (!server) return { limitUpload: sizeSetting('holdfast.uploadLimit') };
  const inherited = keyName(server) === keyName(HOLDFAST_SERVER ?? '') ? HOLDFAST_API_KEY : undefined;
  return { ...routeSettings(server), server, apiKey: (await secrets.get(keyName(server))) ?? inherited };
}

/** A mistyped size must not stop backups, so it is reported and then ignored. */
function sizeSetting(name: string): number | undefined {
  const text = userSetting(name);
  try {
    return text ? parseBytes(text, `The setting ${name}`) || undefined : undefined;
  } catch (error) {
    void vscode.window.showWarningMessage(`${messageOf(error)} It is ignored.`);
    return undefined;
  }
}
