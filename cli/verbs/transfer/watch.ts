import { stat } from 'node:fs/promises';
import { localTime } from '../../../client/api/basics';
import type { WatchEvent, WatchStatus } from '../../../client/api/watch';
import { HoldfastError } from '../../../core/base/errors';
import { formatBytes, formatCount } from '../../../core/base/units';
import { shortId } from '../../../core/tree/snapshot';
import { describeHelper, withVault } from '../../access/connection';
import { addSourceFlags, sourceOptions, type SourceFlags } from '../../flags/source-flags';
import { clientCommand, wholeNumber, type Verb } from '../../flags/verb';
import { onInterrupt } from '../../terminal/interrupt';
import { note, print, printJson, showStatus, warn } from '../../terminal/output';
import { showProgress } from '../../terminal/progress-bar';
import { noteProblems } from './backup';

interface WatchFlags extends SourceFlags {
  settle?: number;
}

export const watchVerb: Verb = (program) =>
  addSourceFlags(clientCommand(program, 'watch <path>'))
    .description('make a snapshot after every change, until Ctrl+C')
    .option('--settle <ms>', 'how long changes must be quiet first (default: 300)', wholeNumber(0, 3_600_000))
    .action(run);

async function run(path: string, flags: WatchFlags): Promise<void> {
  const options = { ...sourceOptions(path, flags), settleDelay: flags.settle };
  const { watch: startWatching } = await import('../../../client/api/watch');
  // A watcher waits for a folder that has gone, so a mistyped one has to be caught here.
  await stat(options.path).catch((error: Error) => {
    throw new HoldfastError('not_found', `${options.path} cannot be watched (${error.message}). Check the path.`);
  });
  await withVault(
    flags,
    async (connection) => {
      const helper = await describeHelper(connection.codec.helper.kind);
      note(`Watching ${options.path} with the ${helper}. Snapshots go to ${connection.url}. Press Ctrl+C to stop.`);
      const watch = startWatching(connection, { ...options, onEvent: flags.json ? printEvent : narrator() });
      // On standby nothing else may be holding the process open.
      const keepAlive = setInterval(() => {}, 2 ** 30);
      await new Promise<void>((stop) => onInterrupt(stop));
      clearInterval(keepAlive);
      await watch.close();
      showStatus(null);
      const { state, error, spooledSnapshots } = watch.status;
      if (spooledSnapshots > 0)
        warn(`The spool holds ${formatCount(spooledSnapshots, 'snapshot')}. The next watch or backup sends them.`);
      if (state === 'failed' && error)
        throw new HoldfastError(error.code, `The last changes are not saved. ${error.message}`);
    },
    { allowOffline: true },
  );
}

function printEvent(event: WatchEvent): void {
  if (event.type !== 'progress' && event.type !== 'started') printJson(event);
}

/** One line a snapshot, and one when the state changes for the worse or the better, not at every attempt. */
function narrator(): (event: WatchEvent) => void {
  let trouble: string | null = null;
  let problemCount = 0;
  return (event) => {
    if (event.type === 'progress') showProgress(event.progress);
    else if (event.type === 'warning') warn(event.message);
    else if (event.type === 'drained') print(`Sent ${formatCount(event.snapshots, 'snapshot')} from the spool.`);
    else if (event.type === 'status' && event.status.state !== 'busy') {
      const now = describeTrouble(event.status);
      if (now !== trouble) note(now ?? 'Changes are being saved to the service.');
      trouble = now;
    } else if (event.type === 'finished') {
      showStatus(null);
      if (!('result' in event)) return;
      const { snapshot, stats } = event.result;
      const { changes = [], changeCount = 0, totals } = snapshot;
      const what = changes[0]
        ? `${changes[0].change} ${changes[0].path}${changeCount > 1 ? ` and ${changeCount - 1} more` : ''}`
        : formatCount(totals.files, 'file');
      const how = event.outcome === 'spooled' ? 'spooled' : `${formatBytes(stats.bytesSent)} sent`;
      print(`${localTime(snapshot.time)}  ${snapshot.source}@${shortId(snapshot)}  ${what} (${how})`);
      if (snapshot.problemCount > problemCount) noteProblems(event.result);
      problemCount = snapshot.problemCount;
    }
  };
}

function describeTrouble({ state, error }: WatchStatus): string | null {
  if (state === 'offline') return 'The service is away. Snapshots go to the spool until it is back.';
  if (state === 'failed') return `Changes are not being saved. ${error?.message ?? ''}`;
  if (state === 'standby') return 'Another window or process watches this folder. This one takes over when it ends.';
  return null;
}
