import type * as vscode from 'vscode';
import { formatBytes, formatCount } from '../../core/base/units';
import type { Summary } from '../../webview/dashboard/messages';
import type { Editor } from '../host/editor';
import { CONNECT, EXCLUDE, explain, TRUST } from '../host/failure';

export interface Standing extends Omit<Summary, 'fix'> {
  fix?: vscode.Command;
  /** Names a trouble that deserves one notification for as long as it lasts. */
  alert?: string;
  /** In place of `detail` there. It equals what a command that failed says, so VS Code shows the two as one. */
  notice?: string;
}

const FOLDER_MISSING = {
  cause: 'Folder missing',
  fix: { title: 'Roll Back Workspace…', command: 'holdfast.rollBackWorkspace' },
};
export const BACK_UP = { title: 'Back Up Workspace', command: 'holdfast.backUpWorkspace' };

/** The one thing that the user most needs to know, worst first. */
export function summarize({ engine, protection }: Editor, trusted: boolean): Standing {
  if (!trusted)
    return {
      tone: 'off',
      headline: 'Restricted',
      detail: 'Nothing is backed up until you trust this workspace.',
      fix: TRUST,
    };
  const { watched, transfers, damagedObjects, passphraseChanged, service } = engine.live;
  const waiting = watched.reduce((sum, { spooledSnapshots }) => sum + spooledSnapshots, 0);
  const spooled = formatBytes(watched.reduce((sum, { spooledBytes }) => sum + spooledBytes, 0));
  const inSpool =
    waiting > 0 ? ` The spool on this machine holds ${formatCount(waiting, 'snapshot')} (${spooled}).` : '';

  const error = engine.failure ?? watched.find(({ state }) => state === 'failed')?.error;
  if (error) {
    const { cause, fix } = error.code === 'not_found' ? FOLDER_MISSING : explain(error);
    return {
      tone: 'error',
      headline: cause,
      detail: `Changes are not reaching the service. ${error.message}${inSpool}`,
      fix,
      alert: cause,
      notice: error.message,
    };
  }
  if (passphraseChanged) {
    const detail = "The vault's passphrase has changed. Give the new one, or backups stop when this window closes.";
    return { tone: 'error', headline: 'Passphrase changed', detail, fix: CONNECT, alert: 'passphrase' };
  }
  if (damagedObjects > 0) {
    const detail =
      `The service has found ${formatCount(damagedObjects, 'damaged object')}. A backup heals what your files still ` +
      'hold, and "holdfast verify" names the files that are hit.';
    return { tone: 'error', headline: 'Backups damaged', detail, fix: BACK_UP, alert: 'damage' };
  }
  const offline = watched.find(({ state }) => state === 'offline');
  if (offline) {
    const detail = `${offline.error?.message ?? ''} Snapshots are kept, and sent when it is back.${inSpool}`.trim();
    const headline = waiting > 0 ? `Offline, ${waiting} waiting` : 'Offline';
    return { tone: 'warning', headline, detail, alert: waiting > 0 ? 'offline' : undefined };
  }
  const running = transfers.find(({ state }) => state === 'running');
  if (running?.copy) return { tone: 'busy', headline: 'Copying history', detail: running.title };
  if (running) {
    const { progress, direction, title } = running;
    const share =
      progress?.totalsKnown && progress.bytesTotal > 0
        ? ` ${Math.floor((100 * progress.bytesDone) / progress.bytesTotal)}%`
        : '';
    return { tone: 'busy', headline: `${direction === 'up' ? 'Backing up' : 'Restoring'}${share}`, detail: title };
  }
  const paused = transfers.find(({ state }) => state === 'paused');
  if (paused) return { tone: 'paused', headline: 'Paused', detail: paused.title };
  if (!protection.active) return { tone: 'off', headline: 'Off', detail: 'Saves in this workspace are not backed up.' };
  if (watched.length === 0 || watched.some(({ state }) => state === 'starting')) {
    return { tone: 'busy', headline: 'Starting', detail: 'Looking for changes.' };
  }
  if (watched.some(({ incomplete }) => incomplete)) {
    const detail =
      'Saves are backed up, but a backup was cancelled before it had everything. It runs again within minutes.';
    return { tone: 'warning', headline: 'Incomplete', detail, fix: BACK_UP };
  }
  const unreadable = watched.reduce((sum, root) => sum + root.unreadable, 0);
  if (unreadable > 0) {
    const detail = `All is backed up but ${formatCount(unreadable, 'entry', 'entries')} that cannot be read. The dashboard lists them: mend their permissions, or exclude them.`;
    return { tone: 'warning', headline: `${unreadable} unreadable`, detail, fix: EXCLUDE, alert: 'unreadable' };
  }
  const where = service?.embedded ? 'on this machine only' : `on ${service?.url ?? 'the service'}`;
  const shared = watched.some(({ state }) => state === 'standby') ? ' Another window does the watching.' : '';
  return { tone: 'ok', headline: 'Protected', detail: `Every save and outside change is kept, ${where}.${shared}` };
}
