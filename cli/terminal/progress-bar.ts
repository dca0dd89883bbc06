import type { Progress } from '../../client/api/basics';
import { formatBytes, formatCount, formatDuration, SECOND } from '../../core/base/units';
import { showStatus } from './output';

const BAR_CELLS = 16;

/** A listener for `onProgress`. It draws on a terminal and is silent when piped. */
export function showProgress(progress: Progress): void {
  if (process.stderr.isTTY) showStatus(progressLine(progress, process.stderr.columns || 80));
}

/** The facts that fit, most useful first. */
function progressLine(progress: Progress, columns: number): string {
  const { bytesDone, bytesTotal, totalsKnown, secondsLeft, problems } = progress;
  const share = bytesTotal > 0 ? Math.min(1, bytesDone / bytesTotal) : 0;
  const bar = '█'.repeat(Math.round(share * BAR_CELLS)).padEnd(BAR_CELLS, '░');
  const facts = [
    totalsKnown && `${bar} ${String(Math.floor(100 * share)).padStart(3)}%`,
    totalsKnown ? `${formatBytes(bytesDone)}/${formatBytes(bytesTotal)}` : formatBytes(bytesDone),
    problems > 0 && formatCount(problems, 'problem'),
    secondsLeft !== null && secondsLeft >= 1 && `${formatDuration(secondsLeft * SECOND)} left`,
    `${formatBytes(progress.bytesPerSecond)}/s`,
    formatCount(totalsKnown ? progress.filesDone : progress.filesTotal, 'file'),
  ];
  let line = progress.stage.padEnd(10);
  for (const fact of facts) if (fact && line.length + fact.length + 2 < columns) line += `  ${fact}`;
  const room = columns - line.length - 3;
  if (room < 12 || !progress.current) return line;
  return `${line}  ${progress.current.length > room ? `…${progress.current.slice(1 - room)}` : progress.current}`;
}
