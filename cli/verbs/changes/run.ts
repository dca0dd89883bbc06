import { constants } from 'node:os';
import { isatty } from 'node:tty';
import type { Connection } from '../../../client/api/connect';
import { printable } from '../../../core/base/byte-path';
import { messageOf, systemCode } from '../../../core/base/errors';
import { shellWord } from '../../../core/base/shell-word';
import { withFolder, type NamedFolder } from '../../access/known-folder';
import { requireKnownFolder } from '../../access/paths';
import { clientCommand, someText, type ClientFlags, type Verb } from '../../flags/verb';
import { note, warn } from '../../terminal/output';

/** As in a shell. */
const STATUS = { notRunnable: 126, notFound: 127, signalled: 128 };
/** A terminal sends these to the command too. This process outlives them, to take the snapshot after. */
const FROM_TERMINAL = ['SIGINT', 'SIGQUIT'] as const;
const PASSED_ON = ['SIGTERM', 'SIGHUP'] as const;

const UNCHANGED = 'holdfast: The command changed no file that snapshots hold, so it left no change to undo.';

export const runVerb: Verb = (program) =>
  clientCommand(program, 'run')
    .usage('[options] -- <command> [arguments...]')
    .argument('<command>', 'a program; for a pipeline, write: sh -c "…"', someText)
    .argument('[arguments...]')
    .description('run a command as one change that can be undone, and exit with its status')
    .option('--title <text>', 'the title of the change (default: the command line)', someText)
    .action(run);

/** Taken before `--env-file` is read, whose keys are not the command's to see. */
const environment = { ...process.env };

async function run(command: string, args: string[], flags: ClientFlags & { title?: string }): Promise<void> {
  const loading = import('../../../client/api/backup');
  const runIn = async (connection: Connection, folder: NamedFolder) => {
    const title = flags.title ?? [command, ...args].map(shellWord).join(' ');
    const { asChange } = await loading;
    const options = { title, onWarning: warn, onUnchanged: () => note(UNCHANGED) };
    process.exitCode = await asChange(connection, folder, options, () => execute(command, args));
  };
  // It needs no history, so it can begin a journal without the service.
  await withFolder(flags, requireKnownFolder(), runIn, { allowOffline: true });
}

async function execute(command: string, args: string[]): Promise<number> {
  const { default: spawn } = await import('cross-spawn');
  const child = spawn(command, args, { stdio: 'inherit', env: environment });
  const passOn = (signal: NodeJS.Signals) => {
    if (![0, 1, 2].some(isatty) || PASSED_ON.some((passed) => passed === signal)) child.kill(signal);
  };
  const signals = [...FROM_TERMINAL, ...PASSED_ON];
  for (const signal of signals) process.on(signal, passOn);
  return new Promise<number>((resolve) => {
    child.on('exit', (status, signal) => resolve(status ?? STATUS.signalled + constants.signals[signal!]));
    child.on('error', (error) => {
      const missing = systemCode(error) === 'ENOENT';
      note(`holdfast: Cannot run ${printable(command)}: ${missing ? 'there is no such program' : messageOf(error)}.`);
      resolve(missing ? STATUS.notFound : STATUS.notRunnable);
    });
  }).finally(() => signals.forEach((signal) => process.off(signal, passOn)));
}
