import type { BackupResult } from '../../../client/api/backup';
import { localTime, watchTroubles } from '../../../client/api/basics';
import type { Loss, WatchEvent, WatchStatus } from '../../../client/api/watch';
import { printable } from '../../../core/base/byte-path';
import { shellWord } from '../../../core/base/shell-word';
import { formatBytes, formatCount } from '../../../core/base/units';
import { leftOutOf } from '../../../core/tree/left-out';
import { shortId } from '../../../core/tree/snapshot';
import { note, print, showStatus, warn } from '../../terminal/output';
import { showProgress } from '../../terminal/progress-bar';
import { leftOutLines, noteProblems } from './backup';

/** One line a snapshot, and one when the state changes for the worse or the better, not at every attempt. */
export function narrator(folder: string): (event: WatchEvent) => void {
  let trouble: string | null = null;
  let last: BackupResult | undefined;
  return (event) => {
    switch (event.type) {
      case 'progress':
        // A try that moves nothing, as while the service is away, is not worth a bar.
        return event.progress.stage === 'uploading' && event.progress.bytesDone === 0
          ? undefined
          : showProgress(event.progress);
      case 'sendingEnded':
        return showStatus(null);
      case 'warning':
        return warn(event.message);
      case 'loss':
        return warn(lossText(event.loss, folder));
      case 'drained':
        return print(`Sent ${formatCount(event.snapshots, 'snapshot')} that had been waiting.`);
      case 'status': {
        const now = describeTrouble(event.status);
        // All is known to be well only once nothing is under way.
        if (now === trouble || (now === null && event.status.state !== 'idle')) return;
        trouble = now;
        return note(now ?? 'Changes are being saved to the service.');
      }
      case 'finished':
        showStatus(null);
        if (!('result' in event)) return;
        printSnapshot(event.result, event.outcome, last);
        last = event.result;
    }
  };
}

function printSnapshot(result: BackupResult, outcome: 'saved' | 'spooled', last?: BackupResult): void {
  const { snapshot, stats } = result;
  const what = summaryOf(snapshot);
  const how = outcome === 'spooled' ? 'kept on this machine' : `${formatBytes(stats.bytesSent)} sent`;
  print(`${localTime(snapshot.time)}  ${snapshot.source}@${shortId(snapshot)}  ${what} (${how})`);
  if (!last || leftOutOf(snapshot, { onlyNew: true }).length > 0) for (const line of leftOutLines(result)) print(line);
  const problems = result.problems.filter(({ reason }) => reason !== 'pending');
  if (problems.length > 0 && snapshot.problemCount > (last?.snapshot.problemCount ?? 0)) noteProblems(result);
}

function summaryOf({ changes, changeCount = 0, totals, cause, mark }: BackupResult['snapshot']): string {
  const usual = ['change', 'save', 'baseline', 'rescan'].includes(cause);
  const why = !usual
    ? `${printable(cause)}: `
    : mark
      ? `${mark.edge} a ${mark.kind === 'turn' ? 'turn' : 'command'}: `
      : '';
  const [first] = changes ?? [];
  if (!first) return why + (changes ? 'no changes' : formatCount(totals.files, 'file'));
  return `${why}${first.change} ${printable(first.path)}${changeCount > 1 ? ` and ${changeCount - 1} more` : ''}`;
}

function lossText({ before, files, what }: Loss, folder: string): string {
  const lost = {
    files: `${formatCount(files, 'file')} just went`,
    repository: 'The .git folder just went',
    folder: 'The folder is gone',
  }[what];

  const id = shortId({ id: before });
  return `${lost}. Snapshot ${id} has the state before, and is pinned. To bring back what went and keep later work, run: holdfast rollback ${id} ${shellWord(printable(folder))} --only-missing`;
}

function describeTrouble(status: WatchStatus): string | null {
  // Paths that cannot be read are listed with their snapshot.
  const [worst] = watchTroubles({ ...status, unreadable: 0 });
  if (worst) return worst;
  if (status.standby) return 'Another window or process watches this folder. This one takes over when it ends.';
  return null;
}
