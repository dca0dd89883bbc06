import { execFile } from 'node:child_process';
import { stat } from 'node:fs/promises';
import { promisify } from 'node:util';
import type { Device } from './device-types';
import { diskId, friendlyName, partitionId } from './stable-id';

interface Listed {
  DeviceIdentifier: string;
  Size: number;
  Content?: string;
  VolumeName?: string;
  MountPoint?: string;
  DiskUUID?: string;
  VolumeUUID?: string;
  Partitions?: Listed[];
  APFSVolumes?: Listed[];
  APFSPhysicalStores?: { DeviceIdentifier: string }[];
}

const LIST = '/usr/sbin/diskutil list -plist | /usr/bin/plutil -convert json -o - -';

/** The mounts of an APFS container count for the partition that holds it. */
export async function listMacDevices(): Promise<Device[]> {
  const { stdout } = await promisify(execFile)('/bin/sh', ['-c', LIST]);
  const all = (JSON.parse(stdout) as { AllDisksAndPartitions: Listed[] }).AllDisksAndPartitions;
  const volumesOn = (item: Listed): Listed[] => {
    const holds = (it: Listed) =>
      it.APFSPhysicalStores?.some((store) => store.DeviceIdentifier === item.DeviceIdentifier);
    return [
      item,
      ...[...(item.Partitions ?? []), ...(item.APFSVolumes ?? []), ...all.filter(holds)].flatMap(volumesOn),
    ];
  };
  const describeDisk = async (disk: Listed): Promise<Device[]> => {
    const attachment = `:${(await stat(`/dev/${disk.DeviceIdentifier}`)).birthtimeMs}`;
    const contentId = volumesOn(disk)
      .map((it) => it.DiskUUID ?? it.VolumeUUID)
      .find(Boolean);
    const id = diskId({ size: disk.Size, attachment, exchangeable: true, contentId });
    const name = friendlyName(
      ...volumesOn(disk)
        .map((it) => it.VolumeName)
        .filter((it) => it !== 'EFI'),
    );
    const describe = (item: Listed) => ({
      path: `/dev/r${item.DeviceIdentifier}`,
      size: item.Size,
      label: item.VolumeName ?? '',
      model: '',
      fileSystem: item.Content ?? '',
      removable: true,
      readOnly: false,
      mounts: volumesOn(item).flatMap(({ MountPoint: path }) => (path ? [{ path, writable: true }] : [])),
      usedBy: [],
      attachment,
    });
    const partitions = (disk.Partitions ?? []).map((item, at): Device => ({
      ...partitionId(id, item.DiskUUID ?? String(at + 1)),
      name: `${name}-part${at + 1}`,
      kind: 'partition',
      ...describe(item),
    }));
    return [{ ...id, name, kind: 'disk', ...describe(disk) }, ...partitions];
  };
  return (await Promise.all(all.filter((disk) => !disk.APFSPhysicalStores).map(describeDisk))).flat();
}
