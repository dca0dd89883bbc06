import * as vscode from 'vscode';
import { HoldfastError, hasCode, messageOf, type ErrorBody, type ErrorCode } from '../../core/base/errors';
import { notify, SHOW_LOG } from './notify';

export const CONNECT = { title: 'Connect to Service…', command: 'holdfast.connect' };
export const TRUST = { title: 'Manage Workspace Trust', command: 'workbench.trust.manage' };

const setting = (title: string, name: string) => ({
  title,
  command: 'workbench.action.openSettings',
  arguments: [name],
});
export const EXCLUDE = setting('Exclude Files', 'holdfast.exclude');

/** In a remote window, the User tab does not list these. */
const machineSetting = (title: string, query: string) =>
  vscode.env.remoteName
    ? { title, command: 'workbench.action.openRemoteSettings', arguments: [{ query }] }
    : setting(title, query);

/** The cause in a few words, and the button that mends it. */
const CAUSES: Partial<Record<ErrorCode, [cause: string, fix: vscode.Command]>> = {
  unauthorized: ['Key refused', CONNECT],
  forbidden: ['Key not allowed', CONNECT],
  too_many_attempts: ['Key refused', CONNECT],
  wrong_passphrase: ['Wrong passphrase', CONNECT],
  sealed: ['Vault is sealed', CONNECT],
  not_sealed: ['Vault not sealed', CONNECT],
  unreachable: ['Service unreachable', CONNECT],
  unavailable: ['Service unavailable', CONNECT],
  timeout: ['Service silent', CONNECT],
  bad_request: ['Wrong address', CONNECT],
  tls: ['Certificate not trusted', machineSetting('Set CA File', 'holdfast.caFile')],
  spool_full: ['Local limit reached', machineSetting('Raise Local Limit', 'holdfast.localLimit')],
  storage_full: ['Storage full', EXCLUDE],
  quota_exceeded: ['Quota used up', EXCLUDE],
  permission_denied: ['Permission denied', SHOW_LOG],
  store_unusable: ['Store unusable', SHOW_LOG],
};

export function explain(error: ErrorBody): { cause: string; fix: vscode.Command } {
  if (error.noTls) return { cause: 'Wrong address', fix: CONNECT };
  const [cause, fix] = CAUSES[error.code] ?? ['Backup failed', SHOW_LOG];
  return { cause, fix: error.untrusted ? TRUST : fix };
}

export function showFailure(log: vscode.LogOutputChannel, error: unknown): void {
  if (hasCode(error, 'cancelled')) return;
  if (!(error instanceof HoldfastError)) {
    log.error(error instanceof Error ? error : String(error));
    return notify('error', messageOf(error), [SHOW_LOG]);
  }
  log.error(error.message);
  notify('error', error.message, [...new Set([explain(error.toJSON()).fix, SHOW_LOG])]);
}

export function requireTrust(): void {
  if (vscode.workspace.isTrusted) return;
  throw new HoldfastError('refused', 'Holdfast does nothing in a workspace that you have not trusted.', {
    untrusted: true,
  });
}
