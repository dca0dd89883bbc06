import { devicePath } from '../../client/api/basics';
import type { OpenDevice, Use } from '../../client/api/devices';
import { HoldfastError } from '../../core/base/errors';
import { becomeInvoker, keepRootOutOfUsersHome } from './sudo';

/** Null unless the path is a device. Under sudo, opening it is the last thing that is done as root. */
export async function openIfDevice(path: string, use: Use, id?: string): Promise<OpenDevice | null> {
  if (!(await devicePath(path))) {
    keepRootOutOfUsersHome();
    if (id === undefined) return null;
    throw new HoldfastError('not_found', `Cannot ${use} ${path}: it is not a device. Check that it is plugged in.`);
  }
  const opened = await (await import('../../client/api/devices')).OpenDevice.open(path, use, id);
  becomeInvoker();
  return opened;
}
