import { existsSync } from 'node:fs';
import {
  allKnownFolders,
  describeWatcher,
  findLoginEntry,
  holdfastHome,
  knownFolderAt,
  routeOf,
  unprotectFolder,
  type KnownFolder,
} from '../../../client/api/basics';
import { printable } from '../../../core/base/byte-path';
import { HoldfastError } from '../../../core/base/errors';
import { shellWord } from '../../../core/base/shell-word';
import { absolutePath, findKnownFolder } from '../../access/paths';
import { localCommand, type CommonFlags, type Verb } from '../../flags/verb';
import { note, printResult, warn } from '../../terminal/output';

interface UnprotectFlags extends CommonFlags {
  all?: boolean;
}

export const unprotectVerb: Verb = (program) =>
  localCommand(program, 'unprotect [path...]')
    .description('stop protecting folders, by default this one; their history stays')
    .option('--all', 'every protected folder')
    .action(run);

async function run(typed: string[], flags: UnprotectFlags): Promise<void> {
  if (flags.all && typed.length > 0) throw new HoldfastError('usage', 'Give --all or paths, not both.');
  const home = holdfastHome();
  const folders = flags.all ? inBackground() : typed.length > 0 ? typed.map(namedFolder) : [namedFolder()];
  const watcherOf = ({ source, service }: KnownFolder) =>
    describeWatcher(home, { ...source, server: routeOf(service, home).server });
  for (const folder of folders) {
    const { path } = folder.source;
    const unwatched = folder.settings.protection === 'background' && existsSync(path) && !(await watcherOf(folder));
    await unprotectFolder(path, home);
    if (unwatched)
      warn(
        `Nothing was watching ${path}, so it has had no last snapshot. "holdfast backup ${shellWord(path)}" makes one.`,
      );
  }
  const paths = folders.map(({ source }) => source.path);
  printResult(flags, { folders: paths }, () =>
    paths.length > 0
      ? paths.map((path) => `${path} is no longer protected. Its history stays.`)
      : ['No folder was protected.'],
  );
  for (const folder of folders) {
    const watcher = await watcherOf(folder);
    if (watcher && watcher !== 'silent' && watcher.title !== 'the editor')
      note(`${folder.source.path} is still watched by ${watcher.title}, process ${watcher.pid}.`);
  }
  if (inBackground().length === 0 && (await findLoginEntry(home)))
    note('Nothing is left to protect. "holdfast protect --no-at-login" removes the login entry.');
}

function inBackground(): KnownFolder[] {
  return allKnownFolders().folders.filter(({ settings }) => settings.protection === 'background');
}

/** A path inside a folder might mean that part alone, so it does not take all of the folder off the list. */
function namedFolder(typed?: string): KnownFolder {
  const [path, around] = [absolutePath(typed ?? '.'), findKnownFolder(typed)];
  const known = typed === undefined ? around : knownFolderAt(path);
  if (known?.watched) return known;
  const advice = around?.watched
    ? `It lies in ${printable(around.source.path)}. Name that, or leave this part out with "holdfast folder --exclude ${shellWord(printable(path))}".`
    : '"holdfast status" lists those that are.';
  throw new HoldfastError('not_found', `${printable(path)} is not a protected folder. ${advice}`);
}
