import { Option } from 'commander';
import { localTime } from '../../../client/api/basics';
import type { FolderChange } from '../../../client/api/history';
import { shortId } from '../../../core/tree/snapshot';
import { withSourcePath } from '../../access/refs';
import { clientCommand, wholeNumber, type ClientFlags, type Verb } from '../../flags/verb';
import { note, printJson, printLines } from '../../terminal/output';
import { formatTable } from '../../terminal/table';

const LISTED = 100;
const TITLE_SHOWN = 100;

export const logVerb: Verb = (program) =>
  clientCommand(program, 'log [path]')
    .description('list what happened to this folder, or to one path, newest first')
    .option('-n, --limit <count>', 'list so many changes', wholeNumber(1), LISTED)
    .addOption(new Option('--all', 'list every change').conflicts('limit'))
    .action(run);

function run(typed: string | undefined, flags: ClientFlags & { limit: number; all?: boolean }): Promise<void> {
  const loading = import('../../../client/api/history');
  return withSourcePath(flags, typed, async (connection, source, path) => {
    const limit = flags.all ? Infinity : flags.limit;
    const found = await (await loading).listChanges(connection, source, { path, limit: limit + 1 });
    const changes = found.slice(0, limit);
    if (flags.json) printJson(changes);
    else if (changes.length === 0) note(`Nothing has happened to ${path || source} since its first snapshot.`);
    else printLines(await formatTable(changes.map(toRow), { heading: ['ID', 'TIME', 'FILES', 'CHANGE'] }));
    if (found.length > limit) note('There are older changes: --all lists them.');
  });
}

function toRow(change: FolderChange): string[] {
  const { added, modified, deleted, time } = change;
  const counts = [added && `+${added}`, modified && `~${modified}`, deleted && `-${deleted}`];
  return [shortId(change), localTime(time), counts.filter(Boolean).join(' '), shortTitle(change)];
}

export function shortTitle({ title }: FolderChange): string {
  const characters = [...title];
  return characters.length > TITLE_SHOWN ? `${characters.slice(0, TITLE_SHOWN - 1).join('')}…` : title;
}
