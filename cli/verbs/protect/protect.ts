import { homedir } from 'node:os';
import { dirname, resolve } from 'node:path';
import { Option } from 'commander';
import { allKnownFolders, holdfastHome, realPlace } from '../../../client/api/basics';
import { runBackground } from '../../../client/api/connect';
import { printable } from '../../../core/base/byte-path';
import { HoldfastError } from '../../../core/base/errors';
import { checkSourceName } from '../../../core/tree/snapshot';
import { absolutePath, findKnownFolder } from '../../access/paths';
import { addPatternFlags } from '../../flags/source-flags';
import { clientCommand, type Verb } from '../../flags/verb';
import { onInterrupt } from '../../terminal/interrupt';
import type { ProtectFlags } from './flags';

export const protectVerb: Verb = (program) =>
  addPatternFlags(clientCommand(program, 'protect [path...]'))
    .description('keep folders protected, with no terminal or editor open; by default this one')
    .option('--name <name>', "the source's name (default: the folder's)", checkSourceName)
    .option('--at-login', 'also start protecting at each login')
    .option('--no-at-login', 'no longer start at login')
    .option('--start', 'only start the background process again, as after "holdfast stop"')
    .option('--no-wait', 'do not wait for the first snapshot to reach the service')
    .option('--foreground', 'be the background process, as for a service manager')
    // What a login entry runs must not depend on its environment.
    .addOption(new Option('--home <folder>').hideHelp())
    .action(run);

async function run(typed: string[], flags: ProtectFlags): Promise<void> {
  const setsSomething = [flags.name, flags.exclude, flags.gitignore, flags.server].some((flag) => flag !== undefined);
  if ((flags.foreground || flags.start) && (typed.length > 0 || setsSomething)) {
    const flag = flags.start ? '--start' : '--foreground';
    throw new HoldfastError(
      'usage',
      `${flag} watches the folders that are protected already. Leave it out to add one.`,
    );
  }
  if (flags.foreground) return inForeground(flags.home === undefined ? holdfastHome() : resolve(flags.home));
  if (flags.name !== undefined && typed.length > 1)
    throw new HoldfastError('usage', '--name names one folder. Run the command once for each.');
  const anyProtected = allKnownFolders().folders.some(({ settings }) => settings.protection === 'background');
  const onlyLogin = flags.atLogin === false || (flags.atLogin === true && anyProtected);
  const addsNone = flags.start || (onlyLogin && !setsSomething);
  const paths = typed.length > 0 ? typed.map(absolutePath) : addsNone ? [] : [thisFolder()];
  if (flags.start && !anyProtected)
    throw new HoldfastError('not_found', 'No folder is protected yet. Run "holdfast protect" in one.');
  await (await import('./protect-folders')).protectFolders(paths, flags);
}

async function inForeground(home: string): Promise<void> {
  const stopping = new AbortController();
  const release = onInterrupt(() => stopping.abort());
  await runBackground(home, stopping.signal).finally(release);
}

/** A shell starts in the user's home, where a bare `protect` is more often a slip than meant. */
function thisFolder(): string {
  const here = realPlace(absolutePath('.'));
  const isVast = (path: string) => path === realPlace(homedir()) || path === dirname(path);
  const around = findKnownFolder()?.source.path;
  if (around && !isVast(around)) return around;
  if (!isVast(here)) return here;
  throw new HoldfastError('usage', `Name a folder. To protect all of ${printable(here)}, write "holdfast protect .".`);
}
