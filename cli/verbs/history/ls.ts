import { localTime, resolveRef } from '../../../client/api/basics';
import type { ListedFile } from '../../../client/api/history';
import { parentOf, pathToText } from '../../../core/base/byte-path';
import { formatBytes } from '../../../core/base/units';
import { requireKnownFolder } from '../../access/paths';
import { withRefs } from '../../access/refs';
import { addStoreFlags } from '../../flags/store-flags';
import { clientCommand, type ClientFlags, type Verb } from '../../flags/verb';
import { printJson, printLines } from '../../terminal/output';
import { formatTable } from '../../terminal/table';

export const lsVerb: Verb = (program) =>
  addStoreFlags(clientCommand(program, 'ls [ref]'))
    .description('list a folder of a snapshot')
    .option('-r, --recursive', 'list the folders below it too')
    .action(run);

async function run(typed: string | undefined, flags: ClientFlags & { recursive?: boolean }): Promise<void> {
  if (typed === undefined) requireKnownFolder('.', 'Name a REF');
  return withRefs(flags, [typed ?? '.'], async (connection, [ref]) => {
    const found = await resolveRef(connection, ref);
    const listed = await (
      await import('../../../client/api/history')
    ).listResolved(connection.tree, found, flags.recursive);
    if (flags.json) return printJson(listed);
    const folder = found.entry.kind === 'folder' ? pathToText(found.path) : parentOf(pathToText(found.path));
    printLines(
      await formatTable(
        listed.map((file) => toRow(file, folder)),
        { alignRight: [1] },
      ),
    );
  });
}

function toRow(file: ListedFile, folder: string): string[] {
  const suffix = { file: '', folder: '/', symlink: ` -> ${file.target}` }[file.kind];
  const size = file.unread ? 'not read' : file.kind === 'symlink' ? '' : formatBytes(file.size);
  return [modeText(file), size, localTime(file.mtime), file.path.slice(folder ? folder.length + 1 : 0) + suffix];
}

function modeText({ kind, mode }: ListedFile): string {
  const letters = [...'rwxrwxrwx'].map((letter, at) => (mode & (0o400 >> at) ? letter : '-'));
  [...'sst'].forEach((letter, who) => {
    const at = 3 * who + 2;
    if (mode & (0o4000 >> who)) letters[at] = letters[at] === 'x' ? letter : letter.toUpperCase();
  });
  return { file: '-', folder: 'd', symlink: 'l' }[kind] + letters.join('');
}
