/** How to get to a service. Whoever sets both a proxy and a CA file can read the key. */
import { createHash } from 'node:crypto';
import * as vscode from 'vscode';
import { isLoopback } from '../../core/base/loopback';
import type { ServiceSettings } from '../protocol/messages';
import { inDevContainer, userSetting } from './own-settings';

export type Route = Pick<ServiceSettings, 'proxy' | 'proxyOrigin' | 'caFile' | 'systemCertificates'>;

export function routeSettings(server: string): Route {
  const loopback = isLoopback(server.replace(/^\w+:\/\/|(:\d+)?(\/.*)?$/g, ''));
  const proxyOrigin = ['holdfast.proxy', ...(loopback ? [] : ['http.proxy'])].find(userSetting);
  const excepted = proxyOrigin !== 'holdfast.proxy' && isProxyException(server);
  return {
    proxy: excepted ? false : proxyOrigin && userSetting(proxyOrigin),
    proxyOrigin,
    caFile: userSetting('holdfast.caFile') || undefined,
    systemCertificates: usersValue('http.systemCertificates') === false ? false : undefined,
  };
}

function usersValue(name: string): unknown {
  return vscode.workspace.getConfiguration().inspect(name)?.globalValue;
}

/** As VS Code decides it for other extensions: by `http.noProxy`, or by `no_proxy` where that list is empty. */
function isProxyException(server: string): boolean {
  if (!URL.canParse(server)) return false;
  const { hostname, port, protocol } = new URL(server);
  const listed = [usersValue('http.noProxy')].flat().filter((entry) => typeof entry === 'string');
  const entries = listed.length > 0 ? listed : (process.env.no_proxy || process.env.NO_PROXY || '').split(',');
  return entries.some((entry) => {
    const [, domain, onlyPort] = /^(?:\*?\.)?(.+?)(?::(\d+))?$/.exec(entry.trim().toLowerCase()) ?? [];
    if (!domain || (onlyPort && onlyPort !== (port || (protocol === 'https:' ? '443' : '80')))) return false;
    return domain === '*' || `.${hostname}`.endsWith(`.${domain}`);
  });
}

/** Whether the route may be a repository's, and the user has not yet agreed to send this service's key over it. */
export async function needsConfirming(secrets: vscode.SecretStorage, server: string, route: Route): Promise<boolean> {
  if (!inDevContainer() || !(route.proxy || route.caFile)) return false;
  return !(await secrets.get(confirmationName(server, route)));
}

export async function noteConfirmed(secrets: vscode.SecretStorage, server: string, route: Route): Promise<void> {
  if (route.proxy || route.caFile) await secrets.store(confirmationName(server, route), 'confirmed');
}

export function describeRoute({ proxy, caFile }: Route): string {
  const parts = [proxy && `the proxy ${proxy.replace(/(\/\/|^)[^/]*@/, '$1')}`, caFile && `the CA file ${caFile}`];
  return parts.filter(Boolean).join(' and ');
}

function confirmationName(server: string, { proxy, caFile }: Route): string {
  const route = JSON.stringify([server.trim().replace(/\/+$/, ''), proxy, caFile]);
  return `route:${createHash('sha256').update(route).digest('hex')}`;
}
