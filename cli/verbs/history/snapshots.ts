import { localTime, unknownSource } from '../../../client/api/basics';
import type { Connection } from '../../../client/api/connect';
import { formatBytes } from '../../../core/base/units';
import { checkSourceName, shortId, whatWasLost, type Snapshot } from '../../../core/tree/snapshot';

import { withVault } from '../../access/connection';
import { withFolder, withSource } from '../../access/known-folder';
import { withStore } from '../../access/open-store';
import { requireKnownFolder } from '../../access/paths';
import { addStoreFlags, type StoreFlags } from '../../flags/store-flags';
import { clientCommand, type ClientFlags, type Verb } from '../../flags/verb';
import { machineOption, type MachineFlag } from '../../flags/machine-flag';
import { machineColumn } from '../../terminal/machine-column';
import { note, printJson, printLines } from '../../terminal/output';
import { formatTable } from '../../terminal/table';

export const snapshotsVerb: Verb = (program) =>
  addStoreFlags(clientCommand(program, 'snapshots [name]'))
    .description('list snapshots, oldest first; "." for those of this folder')
    .addOption(machineOption())
    .action(run);

async function run(name: string | undefined, flags: ClientFlags & StoreFlags & MachineFlag): Promise<void> {
  if (flags.store !== undefined)
    return withStore(flags, (connection) => list(connection, name && checkSourceName(name), flags));
  if (name !== undefined && /^\.\.?$|[/\\]/.test(name)) {
    const known = requireKnownFolder(name, "Give a source's name");
    return withFolder(flags, known, (connection, folder) => list(connection, folder.name, flags));
  }
  if (name === undefined) return withVault(flags, (connection) => list(connection, undefined, flags));
  const source = checkSourceName(name);
  return withSource(flags, source, (connection) => list(connection, source, flags));
}

async function list(
  connection: Connection,
  source: string | undefined,
  flags: ClientFlags & MachineFlag,
): Promise<void> {
  const [all, { Machines }] = await Promise.all([connection.snapshots(source), import('../../../client/api/history')]);
  if (source !== undefined && all.length === 0) throw await unknownSource(connection, source);
  const machines = new Machines(all, connection.home);
  const machine = machineColumn(machines);
  const snapshots = flags.machine === undefined ? all : machines.pick(all, flags.machine);
  if (flags.json) return printJson(snapshots);
  if (snapshots.length === 0) return note('There are no snapshots yet. Make one with "holdfast backup PATH".');
  // Someone who backs up alone has no keys to tell apart.
  const byKeys = snapshots.some(({ madeBy }) => madeBy && madeBy.id !== 'operator');
  const rows = snapshots.map((snapshot) => [
    shortId(snapshot),
    localTime(snapshot.time),
    snapshot.source,
    String(snapshot.totals.files),
    formatBytes(snapshot.totals.bytes),
    snapshot.cause,
    ...machine.cell(snapshot),
    ...(byKeys ? [snapshot.madeBy?.name ?? '-'] : []),
    snapshotNotes(snapshot),
  ]);
  const heading = [
    'ID',
    'TIME',
    'SOURCE',
    'FILES',
    'SIZE',
    'CAUSE',
    ...machine.heading,
    ...(byKeys ? ['KEY'] : []),
    'NOTES',
  ];
  printLines(await formatTable(rows, { heading, alignRight: [3, 4] }));
}

export function snapshotNotes(snapshot: Snapshot): string {
  const { label, pinned, complete, problemCount, emptied, midBurst, loss, waiting } = snapshot;
  return [
    label && `"${label}"`,
    pinned && 'pinned',
    !complete && `${problemCount} not read`,
    emptied && 'suddenly empty',
    midBurst && 'mid-burst',
    loss && !emptied && `${whatWasLost(loss)} lost`,
    waiting && 'only on this machine',
  ]
    .filter(Boolean)
    .join(', ');
}
