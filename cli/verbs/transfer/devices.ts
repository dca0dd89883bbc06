import { formatBytes } from '../../../core/base/units';
import { localCommand, type CommonFlags, type Verb } from '../../flags/verb';
import { printJson, printLines } from '../../terminal/output';
import { formatTable } from '../../terminal/table';

const HEADING = ['DEVICE', 'SIZE', 'TYPE', 'LABEL', 'MOUNTED AT', 'NAME', 'ID'];

export const devicesVerb: Verb = (program) =>
  localCommand(program, 'devices [device...]').description('list the disks and partitions of this machine').action(run);

async function run(paths: string[], flags: CommonFlags): Promise<void> {
  const { describeDevice, listDevices } = await import('../../../client/api/devices');
  const devices = await (paths.length > 0 ? Promise.all(paths.map(describeDevice)) : listDevices());
  if (flags.json) return printJson(devices);
  const rows = devices.map(({ path, kind, size, fileSystem, label, mounts, name, id }) => {
    const mounted = mounts[0] ? mounts[0].path + (mounts.length > 1 ? ` and ${mounts.length - 1} more` : '') : '';
    return [kind === 'partition' ? `  ${path}` : path, formatBytes(size), fileSystem || kind, label, mounted, name, id];
  });
  printLines(
    rows.length > 0 ? await formatTable(rows, { heading: HEADING, alignRight: [1] }) : ['No disk is attached.'],
  );
}
