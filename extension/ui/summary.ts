import type * as vscode from 'vscode';
import { addBacklogs, backlogOf, type Backlog } from '../../client/api/basics';
import type { WatchStatus } from '../../client/api/watch';
import type { ErrorBody } from '../../core/base/errors';
import { MiB } from '../../core/base/limits';
import { formatBytes, formatCount } from '../../core/base/units';
import type { Summary } from '../../webview/dashboard/messages';
import { CONNECT, EXCLUDE, explain, TRUST } from '../host/failure';
import { SHOW_LOG } from '../host/notify';
import type { LiveState } from '../protocol/messages';
import { momentName } from '../protocol/wording';

export interface Standing extends Omit<Summary, 'fix'> {
  fix?: vscode.Command;
  /** Names a trouble that deserves one notification for as long as it lasts. */
  alert?: string;
  /** In place of `detail` there. It equals what a command that failed says, so VS Code shows the two as one. */
  notice?: string;
}

/** A root of the workspace, with the status of whichever process watches it. */
export interface Root {
  name: string;
  status: WatchStatus | 'starting' | 'off';
}

interface Facts extends LiveState {
  failure: ErrorBody | null;
  roots: readonly Root[];
  statuses: WatchStatus[];
}

const FOLDER_MISSING = {
  cause: 'Folder missing',
  fix: { title: 'Roll Back Workspace…', command: 'holdfast.rollBackWorkspace' },
};
export const BACK_UP = { title: 'Back Up Workspace', command: 'holdfast.backUpWorkspace' };

/** The one thing that the user most needs to know, worst first. */
export function summarize(
  { live, failure }: { live: LiveState; failure: ErrorBody | null },
  roots: readonly Root[],
  trusted: boolean,
): Standing {
  if (!trusted) {
    return {
      tone: 'off',
      headline: 'Restricted',
      detail: 'Nothing is backed up until you trust this workspace.',
      fix: TRUST,
    };
  }
  const statuses = roots.flatMap(({ status }) => (typeof status === 'string' ? [] : status));
  const elsewhere = statuses.filter((status) => !live.watched.some((own) => own === status));
  const facts = {
    ...live,
    failure,
    roots,
    statuses,
    waiting: elsewhere.map(backlogOf).reduce(addBacklogs, live.waiting),
  };
  return errors(facts) ?? stopped(facts) ?? away(facts) ?? working(facts) ?? gaps(facts) ?? protectedNow(facts);
}

function errors({ failure, statuses, waiting, passphraseChanged, damagedObjects }: Facts): Standing | undefined {
  const failed = statuses.find(({ losing }) => losing) ?? statuses.find(({ state }) => state === 'failed');
  const error = failure ?? failed?.error;
  if (error) {
    const { cause, fix } = error.code === 'not_found' ? FOLDER_MISSING : explain(error);
    const what = failure || failed?.losing ? 'Changes are not being kept.' : 'Changes are not reaching the service.';
    const detail = `${what} ${error.message}${keptHere(waiting)}`;
    return { tone: 'error', headline: cause, detail, fix, alert: cause, notice: error.message };
  }
  if (passphraseChanged) {
    const detail = "The vault's passphrase has changed. Give the new one, or backups stop when this window closes.";
    return { tone: 'error', headline: 'Passphrase changed', detail, fix: CONNECT, alert: 'passphrase' };
  }
  if (damagedObjects === 0) return undefined;
  const detail =
    `The service has found ${formatCount(damagedObjects, 'damaged object')}. A backup heals what your files still ` +
    'hold, and "holdfast verify" names the files that are hit.';
  return { tone: 'error', headline: 'Backups damaged', detail, fix: BACK_UP, alert: 'damage' };
}

function stopped({ statuses, waiting }: Facts): Standing | undefined {
  const sending = statuses.find(({ sendingStopped }) => sendingStopped)?.sendingStopped;
  const stop = sending ?? statuses.find(({ readingStopped }) => readingStopped)?.readingStopped;
  if (!stop) return undefined;
  const what = sending
    ? `Sending was ${stop}. Saves are still kept.`
    : `A large backup was ${stop}. Saves and small changes are still kept.`;
  const detail = `${what}${keptHere(waiting)} Back Up Workspace goes on.`;
  if (stop === 'paused') return { tone: 'paused', headline: counted('Paused', waiting), detail, fix: BACK_UP };
  return { tone: 'warning', headline: counted(sending ? 'Not sending' : 'Incomplete', waiting), detail, fix: BACK_UP };
}

function away({ statuses, waiting }: Facts): Standing | undefined {
  const offline = statuses.find(({ state }) => state === 'offline');
  if (!offline) return undefined;
  const partly = offline.partlyOnService ? ' Until then, very large files cannot be brought back.' : '';
  const detail = `${offline.error?.message ?? ''} Snapshots are kept, and sent when it is back.${partly}${keptHere(waiting)}`;
  return {
    tone: 'warning',
    headline: counted('Offline', waiting),
    detail: detail.trim(),
    alert: waiting.snapshots > 0 ? 'offline' : undefined,
  };
}

function working({ transfers, roots, statuses, waiting }: Facts): Standing | undefined {
  const running = transfers.find(({ state }) => state === 'running');
  if (running?.copy) return { tone: 'busy', headline: 'Copying history', detail: running.title };
  if (running) {
    const { progress, direction, title } = running;
    const share =
      progress?.totalsKnown && progress.bytesTotal > 0
        ? ` ${Math.floor((100 * progress.bytesDone) / progress.bytesTotal)}%`
        : '';
    return {
      tone: 'busy',
      headline: `${direction === 'up' ? 'Backing up' : 'Restoring'}${share}`,
      detail: `${title}.${keptHere(waiting)}`,
    };
  }
  const paused = transfers.find(({ state }) => state === 'paused');
  if (paused) return { tone: 'paused', headline: 'Paused', detail: paused.title };
  if (roots.some(({ status }) => status === 'starting') || statuses.some(({ scanned }) => !scanned)) {
    return { tone: 'busy', headline: 'Starting', detail: `Looking for changes.${keptHere(waiting)}` };
  }
  // One small save is on the service before anyone could read of it.
  const sending = statuses.some(
    ({ spooledSnapshots: all, refusedSnapshots: refused, spooledBytes }) =>
      all > refused + 1 || (all > refused && spooledBytes > MiB),
  );
  return sending
    ? { tone: 'busy', headline: counted('Sending', waiting), detail: keptHere(waiting).trim() }
    : undefined;
}

/** All is running, and yet something is not covered. */
function gaps({ roots, statuses, waiting }: Facts): Standing | undefined {
  const off = roots.filter(({ status }) => status === 'off').map(({ name }) => name);
  if (statuses.length === 0) {
    return {
      tone: 'off',
      headline: counted('Off', waiting),
      detail: `Saves in this workspace are not backed up.${keptHere(waiting)}`,
    };
  }
  if (off.length > 0) {
    const headline = `${statuses.length} of ${roots.length} protected`;
    return { tone: 'warning', headline, detail: `Saves in ${off.join(', ')} are not backed up.`, fix: BACK_UP };
  }
  const empty = roots.find(({ status }) => typeof status !== 'string' && status.allLeftOut);
  if (empty) {
    const detail = `The patterns leave out every file of ${empty.name}, so nothing of it is backed up.`;
    return { tone: 'warning', headline: 'All left out', detail, fix: EXCLUDE, alert: 'all left out' };
  }
  const journalError = statuses.find((status) => status.journalError)?.journalError;
  if (journalError) {
    const detail = `${journalError.message} Snapshots go straight to the service, and none is kept while that is away.`;
    return { tone: 'warning', headline: 'No local history', detail, fix: SHOW_LOG };
  }
  const total = (count: 'refusedSnapshots' | 'unreadable') => statuses.reduce((sum, status) => sum + status[count], 0);
  if (total('refusedSnapshots') > 0) {
    const detail = `The service has the newest state, but did not take ${formatCount(total('refusedSnapshots'), 'earlier snapshot')}. The log says why.${keptHere(waiting)}`;
    return { tone: 'warning', headline: `${total('refusedSnapshots')} refused`, detail, fix: SHOW_LOG };
  }
  if (total('unreadable') === 0) return undefined;
  const detail = `All is backed up but ${formatCount(total('unreadable'), 'entry', 'entries')} that cannot be read. The dashboard lists them: mend their permissions, or exclude them.`;
  return { tone: 'warning', headline: `${total('unreadable')} unreadable`, detail, fix: EXCLUDE, alert: 'unreadable' };
}

function protectedNow({ statuses, service }: Facts): Standing {
  const where = service?.embedded ? ', on this machine only' : service ? `, on ${service.url}` : '';
  const any = (fact: 'standby' | 'polling' | 'partlyOnService') => statuses.some((status) => status[fact]);
  const sentences = [
    `Every save and outside change is kept${where}.`,
    any('standby') && 'Another window or process does the watching.',
    any('polling') && 'Some outside changes are found only by a scan every 15 seconds.',
    any('partlyOnService') && 'Very large files can be brought back only while the service answers.',
  ];
  return { tone: 'ok', headline: 'Protected', detail: sentences.filter(Boolean).join(' ') };
}

function counted(headline: string, { snapshots }: Backlog): string {
  return snapshots > 0 ? `${headline}, ${snapshots} waiting` : headline;
}

function keptHere({ snapshots, bytes, since }: Backlog): string {
  if (snapshots === 0 || !since) return '';
  return ` Kept on this machine, and not yet on the service: ${formatCount(snapshots, 'snapshot')} (${formatBytes(bytes)}), since ${momentName(since)}.`;
}
