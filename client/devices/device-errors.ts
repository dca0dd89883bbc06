import { printable } from '../../core/base/byte-path';
import { HoldfastError, messageOf, systemCode } from '../../core/base/errors';
import type { Device } from './discovery/device-types';

export type Use = 'back up' | 'restore onto';

const GONE = new Set(['ENXIO', 'ENODEV', 'ENOMEDIUM', 'ENOENT']);

export function deviceTitle({ path, name }: Pick<Device, 'path' | 'name'>): string {
  return printable(`${path} (${name})`);
}

export function meansGone(error: unknown): boolean {
  return GONE.has(systemCode(error) ?? '');
}

export function deviceGone(device: Device, use: Use): HoldfastError {
  const next =
    use === 'back up'
      ? 'No snapshot was made. Plug it in and back it up again: what has been sent is not sent twice.'
      : 'It may be partly restored. Plug it in and restore again: only the rest is written.';
  return new HoldfastError('device_gone', `${deviceTitle(device)} was pulled out or has stopped answering. ${next}`);
}

export function refusal(device: Device, why: string): HoldfastError {
  return new HoldfastError('refused', `Cannot restore onto ${deviceTitle(device)}: ${why}`);
}

/** Turns a failed system call on a device into an error that says what to do. */
export function deviceFailure(device: Device, use: Use, error: unknown): unknown {
  const code = systemCode(error);
  if (error instanceof HoldfastError || !code) return error;
  if (meansGone(error)) return deviceGone(device, use);
  if (code === 'EBUSY' && use === 'restore onto')
    return refusal(device, 'it is in use, by another program or a mount in a container. Release it and try again.');
  const cannot = `Cannot ${use} ${deviceTitle(device)}`;
  if (code !== 'EACCES' && code !== 'EPERM') return new HoldfastError('io', `${cannot}: ${messageOf(error)}.`);
  const details = { device: device.path };
  return new HoldfastError('permission_denied', `${cannot}: permission denied. ${permissionFix(device, use)}`, details);
}

function permissionFix({ path }: Device, use: Use): string {
  if (process.platform === 'win32') return 'Run the holdfast command in a terminal that was opened as administrator.';
  if (process.getuid?.() === 0) return 'Even root is refused: give this container or program access to the device.';
  const rights = use === 'back up' ? 'r' : 'rw';
  const grant = `, or allow yourself until it is unplugged: sudo setfacl -m u:$USER:${rights} ${printable(path)}`;
  return `Run the holdfast command under sudo${process.platform === 'linux' ? grant : '.'}`;
}
