import { stat } from 'node:fs/promises';
import { printable } from '../../../core/base/byte-path';
import { HoldfastError } from '../../../core/base/errors';
import { devicePath } from '../../base/device-path';
import type { Device } from './device-types';
import { describeLinuxDevice, listLinuxDevices } from './linux-devices';
import { listMacDevices } from './mac-devices';
import { BlockNode } from './sysfs';
import { listWindowsDevices } from './windows-devices';

/** Each disk that holds a medium, followed by its partitions. */
export function listDevices(): Promise<Device[]> {
  if (process.platform === 'darwin') return listMacDevices();
  return process.platform === 'win32' ? listWindowsDevices() : listLinuxDevices();
}

/** Null on other systems than Linux, and where the path names no device that the kernel has. */
export async function nodeAt(path: string): Promise<BlockNode | null> {
  const found = process.platform === 'linux' ? await stat(path, { bigint: true }).catch(() => null) : null;
  return found?.isBlockDevice() ? BlockNode.numbered(found.rdev) : null;
}

export async function describeDevice(typed: string): Promise<Device> {
  const path = await devicePath(typed);
  const node = path && (await nodeAt(path));
  const listed = async () => (await listDevices()).find((it) => it.path.toLowerCase() === path?.toLowerCase());
  const device = node ? await describeLinuxDevice(node) : path && process.platform !== 'linux' && (await listed());
  if (path && device && device.size > 0) return { ...device, path };
  const why = path
    ? 'holds no medium. Insert or attach one'
    : 'is not a disk or a partition. Check that it is plugged in';
  throw new HoldfastError('not_found', `${printable(typed)} ${why}; "holdfast devices" lists what is there.`);
}
