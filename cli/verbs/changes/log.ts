import { Option } from 'commander';
import { localTime } from '../../../client/api/basics';
import type { FolderChange } from '../../../client/api/history';
import { shortId } from '../../../core/tree/snapshot';
import { withSourcePath } from '../../access/refs';
import { clientCommand, wholeNumber, type ClientFlags, type Verb } from '../../flags/verb';
import { machineOption, type MachineFlag } from '../../flags/machine-flag';
import { machineColumn } from '../../terminal/machine-column';
import { note, printJson, printLines } from '../../terminal/output';
import { formatTable } from '../../terminal/table';

const LISTED = 100;
const TITLE_SHOWN = 100;

export const logVerb: Verb = (program) =>
  clientCommand(program, 'log [path]')
    .description('list what happened to this folder, or to one path, newest first')
    .option('-n, --limit <count>', 'list so many changes', wholeNumber(1), LISTED)
    .addOption(new Option('--all', 'list every change').conflicts('limit'))
    .addOption(machineOption())
    .action(run);

function run(
  typed: string | undefined,
  flags: ClientFlags & MachineFlag & { limit: number; all?: boolean },
): Promise<void> {
  const loading = import('../../../client/api/history');
  return withSourcePath(flags, typed, async (connection, source, path) => {
    const limit = flags.all ? Infinity : flags.limit;
    const { listChanges, Machines } = await loading;
    const all = flags.machine === undefined ? undefined : await connection.snapshots(source);
    const snapshots = all && new Machines(all, connection.home).pick(all, flags.machine!);
    const found = await listChanges(connection, source, { path, limit: limit + 1, snapshots });
    const changes = found.slice(0, limit);
    const machine = machineColumn(new Machines(all ?? changes.toReversed(), connection.home));
    const heading = ['ID', 'TIME', ...machine.heading, 'FILES', 'CHANGE'];
    if (flags.json) printJson(changes);
    else if (changes.length === 0) note(`Nothing has happened to ${path || source} since its first snapshot.`);
    else
      printLines(
        await formatTable(
          changes.map((change) => toRow(change, machine.cell(change))),
          { heading },
        ),
      );
    if (found.length > limit) note('There are older changes: --all lists them.');
  });
}

function toRow(change: FolderChange, machine: string[]): string[] {
  const { added, modified, deleted, time } = change;
  const counts = [added && `+${added}`, modified && `~${modified}`, deleted && `-${deleted}`];
  return [shortId(change), localTime(time), ...machine, counts.filter(Boolean).join(' '), shortTitle(change)];
}

export function shortTitle({ title }: FolderChange): string {
  const characters = [...title];
  return characters.length > TITLE_SHOWN ? `${characters.slice(0, TITLE_SHOWN - 1).join('')}…` : title;
}
