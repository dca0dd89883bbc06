import type { Command } from 'commander';
import { knownFolderAround, resolvePath, resolveSnapshot, type Snapshot } from '../../../client/api/basics';
import type { Connection } from '../../../client/api/connect';
import type { Difference } from '../../../client/api/history';
import { isWithin, joinPath, pathToText, printable } from '../../../core/base/byte-path';
import { HoldfastError } from '../../../core/base/errors';
import { whyLeftOut } from '../../../core/tree/left-out';
import { withFolder, type NamedFolder } from '../../access/known-folder';
import { pathInSource, requireKnownFolder } from '../../access/paths';
import { withRefs, type Refs } from '../../access/refs';
import { clientCommand, someText, type ClientFlags, type Verb } from '../../flags/verb';
import { note, printJson, printLines } from '../../terminal/output';

interface DiffFlags extends ClientFlags {
  patch?: boolean;
  git: boolean;
  change?: string;
}

export const diffVerb: Verb = (program) =>
  clientCommand(program, 'diff [before] [after]')
    .description('compare two REFs, or one with the folder as it is: list what changed, or show the lines of a file')
    .option('-p, --patch', 'show the lines of every file, as a patch that "git apply" takes')
    .option('--no-git', 'leave out .git')
    .option('--change <id>', 'show what one change of "holdfast log" did; paths may follow, in place of REFs', someText)
    .allowExcessArguments()
    .action((_before, _after, flags: DiffFlags, { args }: Command) => run(args, flags));

async function run(words: string[], flags: DiffFlags): Promise<void> {
  if (flags.change !== undefined) return diffChange(flags.change, words, flags);
  if (words.length > 2)
    throw new HoldfastError('usage', `There are too many arguments: "diff" takes two REFs at most.`);
  const [first, second] = words;
  if (first === undefined) requireKnownFolder('.', 'Name two REFs');
  const typed: Refs = second === undefined ? [first ?? '@latest'] : [first!, second];
  return withRefs(flags, typed, (connection, [before, after], folder) => {
    // As the second side, a plain path is what the disk holds.
    const plainPath = after !== second && !/^[@:]/.test(second!);
    if (after === undefined || plainPath) return diffFolder(connection, before, after, folder, flags);
    return diffRefs(connection, before, after, flags);
  });
}

async function diffRefs(connection: Connection, first: string, second: string, flags: DiffFlags): Promise<void> {
  const { diffEntries, markLeftOut, resolveSides } = await import('../../../client/api/history');
  const [before, after] = await resolveSides(connection, first, second);
  if ([before, after].every(({ entry }) => !entry || entry.kind === 'file')) {
    return (await import('./text-diff')).showFileDiff(connection.tree, before, after, flags);
  }
  const differences = await diffEntries(connection.tree, before.entry, after.entry);
  const why = (path: string) => whyLeftOut(after.snapshot, joinPath(pathToText(after.path), path));
  await show(connection, markLeftOut(differences, why), flags);
}

async function diffFolder(
  connection: Connection,
  ref: string,
  pathRef: string | undefined,
  around: NamedFolder | undefined,
  flags: DiffFlags,
): Promise<void> {
  const { compareWithFolder } = await import('../../../client/api/history');
  const { snapshot, path: own } = await resolveSnapshot(connection, ref);
  const other = pathRef === undefined ? own : (await resolveSnapshot(connection, pathRef)).path;
  if (own && other !== own) {
    throw new HoldfastError(
      'usage',
      'A snapshot is compared with the disk at one path. Write @WHEN PATH, or two REFs.',
    );
  }
  const folder = around?.name === snapshot.source ? around : await folderOf(snapshot);
  const path = pathToText(other);
  const differences = await compareWithFolder(connection, snapshot, folder, { path });
  // A mistyped path is in neither, and must not pass for unchanged.
  if (differences.length === 0) await resolvePath(connection, snapshot, other);
  const oneFile = differences.length === 1 && differences[0]!.path === path && differences[0]!.kind === 'file';
  await show(connection, differences, { ...flags, patch: flags.patch ?? oneFile }, folder.path);
}

async function folderOf({ source, path }: Snapshot): Promise<NamedFolder> {
  const known = knownFolderAround(path);
  if (known?.source.name === source) return known.source;
  throw new HoldfastError('usage', `This machine knows no folder of "${source}" to compare with. Name a second REF.`);
}

async function diffChange(id: string, typed: string[], flags: DiffFlags): Promise<void> {
  return withFolder(flags, requireKnownFolder(typed[0]), async (connection, folder) => {
    const { showChange } = await import('../../../client/api/history');
    const paths = typed.map((path) => pathInSource(folder.path, path));
    const { differences } = await showChange(connection, folder.name, id);
    const touches = ({ path, from = path }: Difference, scope: string) =>
      isWithin(path, scope) || isWithin(from, scope);
    const untouched = paths.find((path) => path !== '' && !differences.some((one) => touches(one, path)));
    if (untouched !== undefined)
      throw new HoldfastError('not_found', `Change ${id} did not touch "${printable(untouched)}".`);
    const chosen = differences.filter((one) => paths.length === 0 || paths.some((path) => touches(one, path)));
    await show(connection, chosen, flags);
  });
}

/** With `folder`, the later side's content is on the disk there. */
async function show({ tree }: Connection, all: Difference[], flags: DiffFlags, folder?: string): Promise<void> {
  const { GIT_FOLDER } = await import('../../../client/api/history');
  const differences = flags.git ? all : all.filter(({ path }) => !GIT_FOLDER.test(path));
  const patches = flags.patch ? await import('./whole-patch') : null;
  if (flags.json) {
    const items = [];
    for (const one of differences)
      items.push({ ...toJson(one), patch: patches ? pathToText(await patches.patchOf(tree, one, folder)) : undefined });
    printJson(items);
  } else if (differences.length === 0) note('There are no differences.');
  else if (patches) await patches.printPatch(tree, differences, folder);
  else printLines(differences.map(toLine));
}

function toLine({ change, path, from, kind, before, after, leftOut }: Difference): string {
  const name = `${from === undefined ? '' : `${from} -> `}${path || '.'}${kind === 'folder' ? '/' : ''}`;
  const modes = changedModes(before, after);
  return `${(leftOut ? 'left out' : change).padEnd(10)}${name}${modes ? ` (mode ${modes.modeBefore} -> ${modes.modeAfter})` : ''}`;
}

function changedModes(before: Difference['before'], after: Difference['after']) {
  if (!before || !after || before.kind !== after.kind || before.mode === after.mode) return null;
  return { modeBefore: before.mode.toString(8), modeAfter: after.mode.toString(8) };
}

function toJson({ before, after, ...difference }: Difference): object {
  return {
    ...changedModes(before, after),
    ...difference,
    sizeBefore: before?.size ?? null,
    sizeAfter: after?.size ?? null,
  };
}
