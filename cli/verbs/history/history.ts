import { localTime, parseRef, resolvePath, resolveSnapshot, soleFile } from '../../../client/api/basics';
import type { Connection } from '../../../client/api/connect';
import type { FileVersion } from '../../../client/api/history';
import { displayPath, pathToText, textToPath } from '../../../core/base/byte-path';
import { hasCode, HoldfastError } from '../../../core/base/errors';
import { formatBytes } from '../../../core/base/units';
import { shortId } from '../../../core/tree/snapshot';
import { withRefs } from '../../access/refs';
import { clientCommand, type ClientFlags, type Verb } from '../../flags/verb';
import { machineOption, type MachineFlag } from '../../flags/machine-flag';
import { machineColumn } from '../../terminal/machine-column';
import { printJson, printLines } from '../../terminal/output';
import { formatTable } from '../../terminal/table';

export const historyVerb: Verb = (program) =>
  clientCommand(program, 'history <name:path>')
    .description('list the versions of a file, oldest first, following renames')
    .addOption(machineOption())
    .action(run);

function run(typed: string, flags: ClientFlags & MachineFlag): Promise<void> {
  return withRefs(flags, [typed], async (connection, [ref]) => {
    if (parseRef(ref).when !== 'latest') {
      throw new HoldfastError('usage', `A history covers every snapshot. Leave the @WHEN out of "${typed}".`);
    }
    const versions = await findVersions(connection, ref, flags.machine);
    if (flags.json) return printJson(versions.map(toJson));
    const { Machines } = await import('../../../client/api/history');
    const machine = machineColumn(
      new Machines(
        versions.map(({ snapshot }) => snapshot),
        connection.home,
      ),
    );
    const rows = versions.map(({ snapshot, change, entry, path, from, leftOut }) => [
      shortId(snapshot),
      localTime(snapshot.time),
      leftOut ? 'left out' : change,
      entry ? formatBytes(entry.size) : '',
      from === undefined ? path : `${from} -> ${path}`,
      ...machine.cell(snapshot),
      snapshot.label ?? '',
    ]);
    printLines(
      await formatTable(rows, {
        heading: ['ID', 'TIME', 'CHANGE', 'SIZE', 'PATH', ...machine.heading, 'LABEL'],
        alignRight: [3],
      }),
    );
  });
}

async function findVersions(connection: Connection, ref: string, machine?: string): Promise<FileVersion[]> {
  const { fileHistory, Machines, stepsAmong, versionsIn } = await import('../../../client/api/history');
  const { snapshot, path } = await resolveSnapshot(connection, ref);
  const current = await resolvePath(connection, snapshot, path).then(
    (found) => soleFile(connection.tree, found),
    (error: unknown) => (hasCode(error, 'not_found') ? null : Promise.reject(error as Error)),
  );
  if (current?.path === '') {
    throw new HoldfastError(
      'usage',
      `Name a file, as in ${snapshot.source}:PATH. "holdfast snapshots" lists a whole source.`,
    );
  }
  // A deleted file is not there to say how its name was spelled.
  const spellings = current
    ? [current.path]
    : [path, ...['NFC', 'NFD'].map((form) => textToPath(pathToText(path).normalize(form)))];
  const all = machine === undefined ? undefined : await connection.snapshots(snapshot.source);
  const own = all && new Machines(all, connection.home).pick(all, machine!);
  for (const spelling of new Set(spellings.map(pathToText))) {
    const versions = await (own
      ? versionsIn(connection.tree, own.at(-1)!, async (at) => stepsAmong(own, at), spelling)
      : fileHistory(connection, snapshot.source, spelling));
    if (versions.length > 0) return versions.toReversed();
  }
  throw new HoldfastError(
    'not_found',
    `No snapshot of "${snapshot.source}"${own ? ' from that machine' : ''} has "${displayPath(path)}". Paths start at the source's folder: see "holdfast ls ${snapshot.source}".`,
  );
}

function toJson({ snapshot, change, path, from, entry, leftOut }: FileVersion): object {
  const { id, source, time, label, cause, host, machine } = snapshot;
  return { id, source, time, label, cause, host, machine, change, path, from, size: entry?.size ?? null, leftOut };
}
