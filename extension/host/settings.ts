import { createHash } from 'node:crypto';
import * as vscode from 'vscode';
import { holdfastHome, loginStamp } from '../../client/api/basics';
import { messageOf } from '../../core/base/errors';

import { parseBytes } from '../../core/base/units';
import type { EngineSettings, ServiceSettings } from '../protocol/messages';
import { CONNECT } from './failure';
import { notify } from './notify';
import { excludeLists, userSetting } from './own-settings';
import { workspaceRoots, type Protection } from './protection';
import { describeRoute, needsConfirming, noteConfirmed, routeSettings } from './route-settings';
import { goesElsewhere, knownRoot, namedServer, routeOfRoots, usualRoute } from './shared-settings';

/** A key is stored under its service's address, so a change of address never sends it to another host. */
export function keyName(server: string): string {
  return `apiKey:${server.trim().replace(/\/+$/, '')}`;
}

/** The key decides which vault it is. Names of secrets are not themselves secret, hence the hash. */
export function passphraseName({ server = '', apiKey = '' }: ServiceSettings): string {
  return `passphrase:${createHash('sha256')
    .update(`${keyName(server)} ${apiKey}`)
    .digest('hex')}`;
}

export function uploadLimit(): number | undefined {
  return sizeSetting('holdfast.uploadLimit');
}

export async function readSettings(secrets: vscode.SecretStorage, protection: Protection): Promise<EngineSettings> {
  const spoolBytes = sizeSetting('holdfast.localLimit') ?? sizeSetting('holdfast.spoolLimit');
  const roots = workspaceRoots();
  const folders = roots.map((root) => {
    const own = knownRoot(root)?.settings;
    const settings = vscode.workspace.getConfiguration('holdfast', root.uri);
    const delay = Number(settings.get('settleDelay'));
    return {
      path: root.uri.fsPath,
      name: own?.named && !goesElsewhere(root, roots) ? own.name : undefined,
      watch: protection.covers(root),
      exclude: excludeLists(root.uri).flatMap(({ origin, patterns }) => [`# from ${origin}`, ...patterns]),
      gitignore: settings.get('useGitignore') === true,
      settleDelay: delay >= 0 ? Math.min(delay, 60_000) : 300,
      spoolBytes,
    };
  });
  const service = await readService(secrets);
  const { apiKey, caFile, proxy } = service;
  const named = routeOfRoots(roots) ? undefined : namedServer();
  return {
    service,
    folders,
    namedRoute: named ? { server: named, apiKey, caFile, proxy } : {},
    login: loginStamp(holdfastHome()),
  };
}

export async function readService(secrets: vscode.SecretStorage): Promise<ServiceSettings> {
  const { server, ...own } = routeOfRoots(workspaceRoots()) ?? usualRoute();
  const stored = server ? await namedService(secrets, server) : {};
  // A key that is not stored for the editor goes only by the route that it came with.
  const route = own.apiKey ? { server, ...own } : stored.apiKey || !server ? stored : { ...own, server };
  const service = { ...route, limitUpload: uploadLimit() };
  return { ...service, passphrase: await storedPassphrase(secrets, service) };
}

async function namedService(secrets: vscode.SecretStorage, server: string): Promise<ServiceSettings> {
  const [route, apiKey] = [routeSettings(server), await secrets.get(keyName(server))];
  if (!apiKey || !(await needsConfirming(secrets, server, route)))
    return { ...route, server, apiKey: apiKey ?? inheritedKey(server) };
  notify(
    'warning',
    `This container's settings name ${describeRoute(route)}. Holdfast goes without until you connect again.`,
    [CONNECT],
  );
  return { server, apiKey };
}

/** `HOLDFAST_PASSPHRASE` counts only for the vault that the environment names. */
export async function storedPassphrase(secrets: vscode.SecretStorage, service: ServiceSettings) {
  const { HOLDFAST_SERVER, HOLDFAST_PASSPHRASE } = process.env;
  const named = service.server ? service.apiKey === inheritedKey(service.server) : !HOLDFAST_SERVER;
  return (await secrets.get(passphraseName(service))) ?? ((named && HOLDFAST_PASSPHRASE?.trim()) || undefined);
}

/** The passphrase first: a new key at the address in use takes effect at once. */
export async function storeSecrets(secrets: vscode.SecretStorage, service: ServiceSettings): Promise<void> {
  const { server, apiKey, passphrase } = service;
  await (passphrase ? secrets.store(passphraseName(service), passphrase) : secrets.delete(passphraseName(service)));
  if (!server || !apiKey) return;
  await noteConfirmed(secrets, server, service);
  await secrets.store(keyName(server), apiKey);
}

function inheritedKey(server: string): string | undefined {
  return keyName(server) === keyName(process.env.HOLDFAST_SERVER ?? '') ? process.env.HOLDFAST_API_KEY : undefined;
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
