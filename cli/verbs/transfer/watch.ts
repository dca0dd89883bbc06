import { stat } from 'node:fs/promises';
import { backlogOf } from '../../../client/api/basics';
import type { WatchEvent } from '../../../client/api/watch';
import { HoldfastError } from '../../../core/base/errors';
import { describeHelper, withVault } from '../../access/connection';
import { chosenName, rememberUse } from '../../access/known-folder';
import { findKnownFolder } from '../../access/paths';
import { addSourceFlags, sourceOptions, type SourceFlags } from '../../flags/source-flags';
import { clientCommand, wholeNumber, type Verb } from '../../flags/verb';
import { onInterrupt } from '../../terminal/interrupt';
import { note, printJson, showStatus, warn } from '../../terminal/output';
import { waitingText } from '../../terminal/waiting-text';
import { narrator } from './watch-narrator';

interface WatchFlags extends SourceFlags {
  settle?: number;
}

export const watchVerb: Verb = (program) =>
  addSourceFlags(clientCommand(program, 'watch <path>'))
    .description('make a snapshot after every change, until Ctrl+C')
    .option('--settle <ms>', 'how long changes must be quiet first (default: 300)', wholeNumber(0, 3_600_000))
    .action(run);

async function run(path: string, given: WatchFlags): Promise<void> {
  const flags = { ...given, folder: findKnownFolder(path) };
  const options = {
    ...sourceOptions(path, flags),
    name: chosenName(path, flags),
    settleDelay: flags.settle,
    watcherTitle: '"holdfast watch"',
  };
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
      const report = flags.json ? printEvent : narrator(options.path);
      let remembered: { name: string; done: Promise<void> } | undefined;
      const onEvent = (event: WatchEvent) => {
        const name = event.type === 'status' && event.status.state !== 'starting' && event.status.source;
        if (name && name !== remembered?.name) {
          remembered = { name, done: rememberUse({ ...options, name }, connection, flags, { watched: true }) };
        }
        // Whoever reads of a snapshot may run a verb in the folder at once.
        void Promise.resolve(remembered?.done).then(() => report(event));
      };
      const watch = startWatching(connection, { ...options, onEvent });
      // On standby nothing else may be holding the process open.
      const keepAlive = setInterval(() => {}, 2 ** 30);
      await new Promise<void>((stop) => onInterrupt(stop));
      clearInterval(keepAlive);
      await watch.close();
      await remembered?.done;
      showStatus(null);
      const { status } = watch;
      if (status.standby) return;
      if (status.spooledSnapshots > 0) warn(`${waitingText(backlogOf(status))} The next watch or backup sends them.`);
      if (status.state !== 'failed' || !status.error) return;
      const what = status.losing ? 'The last changes are not saved.' : 'The last changes are not on the service.';
      throw new HoldfastError(status.error.code, `${what} ${status.error.message}`);
    },
    { allowOffline: true },
  );
}

function printEvent(event: WatchEvent): void {
  // Each snapshot has one line with a `result`, as programs that count them expect.
  if (event.type === 'kept') printJson({ type: event.type, run: event.run, snapshot: event.result.snapshot });
  else if (!['started', 'progress', 'sending', 'sendingEnded'].includes(event.type)) printJson(event);
}
