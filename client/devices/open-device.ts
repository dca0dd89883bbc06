import { constants } from 'node:fs';
import { open, type FileHandle } from 'node:fs/promises';
import { textToPath } from '../../core/base/byte-path';
import { HoldfastError } from '../../core/base/errors';
import type { RawReader } from '../../native/helper';
import { loadHelper } from '../../native/load';
import { deviceFailure, deviceTitle, refusal, type Use } from './device-errors';
import type { Device } from './discovery/device-types';
import { describeDevice, nodeAt } from './discovery/list-devices';
import type { BlockNode } from './discovery/sysfs';

/** All that needs rights to a device, so that a process can give them up once it has this. */
export class OpenDevice {
  private constructor(
    readonly device: Device,
    readonly use: Use,
    readonly node: BlockNode | null,
    readonly reader: RawReader,
    /** For a restore it is writable, and on Linux exclusive and direct. */
    readonly handle: FileHandle,
  ) {}

  /** With `id`, refuses a device other than that one, as when a card was swapped while a question was on the screen. */
  static async open(path: string, use: Use, id?: string): Promise<OpenDevice> {
    const device = await describeDevice(path);
    if (id !== undefined && !hasId(device, id)) {
      throw new HoldfastError(
        'refused',
        `Cannot ${use} ${deviceTitle(device)}: it is not the device that was chosen. Choose again.`,
      );
    }
    if (use === 'restore onto') refuseIfBusy(device);
    const { O_RDONLY, O_RDWR, O_EXCL, O_DIRECT } = constants;
    const writing = process.platform === 'linux' ? O_RDWR | O_EXCL | O_DIRECT : O_RDWR;
    let handle: FileHandle | undefined;
    try {
      handle = await open(device.path, use === 'back up' ? O_RDONLY : writing);
      const node = await nodeAt(device.path);
      const reader = await (await loadHelper()).openReader(textToPath(device.path), { direct: true });
      return new OpenDevice(device, use, node, reader, handle);
    } catch (error) {
      await handle?.close();
      throw deviceFailure(device, use, error);
    }
  }

  /** Whether the system still has the medium that was opened. Only Linux can tell. */
  get present(): boolean {
    const { node, device } = this;
    if (!node) return true;
    const offline = /offline|deleted|cancel|dead/.test(node.disk.read('device/state'));
    return !offline && node.size >= device.size && node.attachment === device.attachment;
  }

  async close(): Promise<void> {
    await Promise.allSettled([this.reader.close(), this.handle.close()]);
  }
}

/** Without udev, a user may have listed as unmarked a medium whose UUID root can read. */
function hasId(device: Device, id: string): boolean {
  return device.id === id || id.split('/')[0] === `unmarked:${device.attachment}`;
}

export function refuseIfBusy(device: Device): void {
  const { mounts, usedBy, readOnly } = device;
  if (mounts[0]) throw refusal(device, `it is mounted at ${mounts[0].path}. Unmount it first.`);
  if (usedBy[0]) throw refusal(device, `it is in use by ${usedBy.join(', ')}. Release it first.`);
  if (readOnly) throw refusal(device, 'it is read-only. Check its write-protect switch.');
}
