import { localTime } from '../../../client/base/moment';
import { requireRead } from '../../../client/history/read-files';
import { resolveRef } from '../../../client/history/ref';
import { displayPath, joinPath, pathToText } from '../../../core/base/byte-path';
import { displayDate, formatBytes } from '../../../core/base/units';
import type { Entry } from '../../../core/format/entry';
import type { TreeReader } from '../../../core/tree/tree-reader';
import type { BytePath } from '../../../native/helper';
import { withConnection } from '../../access/connection';
import { clientCommand, type ClientFlags, type Verb } from '../../flags/verb';
import { printJson, printLines } from '../../terminal/output';
import { formatTable } from '../../terminal/table';

interface Listed {
  /** Below the folder that is listed. */
  name: BytePath;
  entry: Entry;
}

export const lsVerb: Verb = (program) =>
  clientCommand(program, 'ls <ref>')
    .description('list a folder of a snapshot')
    .option('-r, --recursive', 'list the folders below it too')
    .action(run);

function run(ref: string, flags: ClientFlags & { recursive?: boolean }): Promise<void> {
  return withConnection(flags, async (connection) => {
    const found = await resolveRef(connection, ref);
    const isFolder = found.entry.kind === 'folder';
    if (isFolder) requireRead(found);
    const listed = isFolder
      ? await list(connection.tree, found.entry, '', !!flags.recursive)
      : [{ name: found.entry.name, entry: found.entry }];
    if (!flags.json) return printLines(await formatTable(listed.map(toRow), { alignRight: [1] }));
    printJson(listed.map(({ name, entry }) => toJson(isFolder ? joinPath(found.path, name) : found.path, entry)));
  });
}

async function list(tree: TreeReader, folder: Entry, prefix: BytePath, recursive: boolean): Promise<Listed[]> {
  const listed = (await tree.list(folder.id!)).map((entry) => ({ name: joinPath(prefix, entry.name), entry }));
  if (!recursive) return listed;
  const folders = listed.filter(({ entry }) => entry.kind === 'folder' && entry.id);
  const below = await Promise.all(folders.map(({ name, entry }) => list(tree, entry, name, true)));
  let next = 0;
  return listed.flatMap((item) => (item === folders[next] ? [item, ...below[next++]!] : item));
}

function toRow({ name, entry }: Listed): string[] {
  const suffix = { file: '', folder: '/', symlink: ` -> ${displayPath(entry.target)}` }[entry.kind];
  const size = entry.unread ? 'not read' : entry.kind === 'symlink' ? '' : formatBytes(entry.size);
  return [modeText(entry), size, localTime(displayDate(entry)), displayPath(name) + suffix];
}

function toJson(path: BytePath, entry: Entry): object {
  const { kind, size, mode, unread } = entry;
  const target = kind === 'symlink' ? pathToText(entry.target) : undefined;
  return {
    name: pathToText(entry.name),
    path: pathToText(path),
    kind,
    size,
    mode,
    mtime: displayDate(entry),
    target,
    unread,
  };
}

function modeText({ kind, mode }: Entry): string {
  const letters = [...'rwxrwxrwx'].map((letter, at) => (mode & (0o400 >> at) ? letter : '-'));
  [...'sst'].forEach((letter, who) => {
    const at = 3 * who + 2;
    if (mode & (0o4000 >> who)) letters[at] = letters[at] === 'x' ? letter : letter.toUpperCase();
  });
  return { file: '-', folder: 'd', symlink: 'l' }[kind] + letters.join('');
}
