import { realpath, stat } from 'node:fs/promises';
import { resolve } from 'node:path';
import { printable } from '../../core/base/byte-path';
import { HoldfastError } from '../../core/base/errors';

const WINDOWS_DEVICE = /^\\\\\.\\(PhysicalDrive\d+|[A-Z]:)\\?$/i;

/** The device that a path names, with symlinks resolved, or null if it names anything else or nothing. */
export async function devicePath(typed: string): Promise<string | null> {
  if (process.platform === 'win32') return WINDOWS_DEVICE.test(typed) ? typed.replace(/\\$/, '') : null;
  const found = await stat(typed).catch(() => null);
  if (!found?.isBlockDevice() && !found?.isCharacterDevice()) return null;
  const path = await realpath(typed);
  // macOS has each disk twice. The raw one bypasses the cache.
  if (process.platform === 'darwin' && /^\/dev\/r?disk/.test(path)) return path.replace('/dev/disk', '/dev/rdisk');
  return found.isBlockDevice() ? path : null;
}

/** A device that is not plugged in must not become a folder in /dev, which lives in memory. */
export function refuseMissingDevice(target: string): void {
  if (!/^\/dev\/(?!shm(\/|$))/.test(resolve(target))) return;
  throw new HoldfastError(
    'not_found',
    `Cannot restore onto ${printable(target)}: there is no such disk. Plug it in; "holdfast devices" lists what is there.`,
  );
}
