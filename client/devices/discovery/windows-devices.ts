import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { HoldfastError, systemCode } from '../../../core/base/errors';
import type { Device } from './device-types';
import { diskId, friendlyName, partitionId } from './stable-id';

interface Listed {
  number: number;
  size: number;
  model: string;
  serial: string;
  table: string;
  bus: string;
  readOnly: boolean;
  volumes: { number: number; size: number; letter: string; label: string; fileSystem: string }[];
}

const LIST = `[Console]::OutputEncoding = [Text.Encoding]::UTF8
ConvertTo-Json -Depth 4 @(Get-Disk | Where-Object Size | ForEach-Object { @{
  number = $_.Number; size = $_.Size; model = "$($_.FriendlyName)"; serial = "$($_.SerialNumber)".Trim()
  table = "$($_.Guid)$($_.Signature)"; bus = "$($_.BusType)"; readOnly = $_.IsReadOnly
  volumes = @($_ | Get-Partition -ErrorAction Ignore | Where-Object DriveLetter | ForEach-Object {
    $volume = $_ | Get-Volume
    @{ number = $_.PartitionNumber; size = $_.Size; letter = "$($_.DriveLetter)"
       label = "$($volume.FileSystemLabel)"; fileSystem = "$($volume.FileSystem)" } }) } })`;

async function askPowerShell(): Promise<Listed[]> {
  const script = Buffer.from(LIST, 'utf16le').toString('base64');
  const args = ['-NoProfile', '-NonInteractive', '-EncodedCommand', script];
  const failure = (why: string) =>
    new HoldfastError('io', `Cannot list the disks: PowerShell ${why}. Check that "Get-Disk" works in it.`);
  const { stdout } = await promisify(execFile)('powershell.exe', args, { windowsHide: true }).catch(
    (error: unknown) => {
      throw failure(systemCode(error) === 'ENOENT' ? 'is not on the PATH' : 'failed');
    },
  );
  try {
    return JSON.parse(stdout.trim()) as Listed[];
  } catch {
    throw failure(stdout.trim() ? 'answered with something other than a list' : 'gave no answer');
  }
}

/** Disks, and the partitions that have a drive letter. */
export async function listWindowsDevices(): Promise<Device[]> {
  return (await askPowerShell()).flatMap(({ number, size, model, serial, table, bus, readOnly, volumes }) => {
    const removable = ['USB', 'SD', 'MMC'].includes(bus);
    const attachment = `:${number}:${size}`;
    const id = diskId({ size, attachment, serial, exchangeable: removable, contentId: table.replace(/^0$/, '') });
    const name = friendlyName(removable ? volumes[0]?.label : '', model);
    const shared = { model, removable, readOnly, usedBy: [], attachment };
    const mounts = volumes.map(({ letter }) => ({ path: `${letter}:\\`, writable: !readOnly }));
    const path = `\\\\.\\PhysicalDrive${number}`;
    return [
      { ...id, ...shared, name, kind: 'disk', path, size, label: '', fileSystem: '', mounts },
      ...volumes.map(({ number, size, letter, label, fileSystem }, at): Device => ({
        ...partitionId(id, String(number)),
        ...{ ...shared, size, label, fileSystem },
        name: `${name}-part${number}`,
        kind: 'partition',
        path: `\\\\.\\${letter}:`,
        mounts: [mounts[at]!],
      })),
    ];
  });
}
