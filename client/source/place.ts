import { stat } from 'node:fs/promises';
import { basename, resolve } from 'node:path';
import { printable } from '../../core/base/byte-path';
import { HoldfastError, messageOf, systemCode } from '../../core/base/errors';
import type { SnapshotDetails } from '../../core/protocol/snapshots';
import { toSourceName } from '../../core/tree/snapshot';
import { realPath } from '../../native/file-names';
import { devicePath } from '../base/device-path';

/** Where a source lies on this machine. */
export interface Place {
  kind: SnapshotDetails['kind'];
  /** Absolute, with symlinks resolved. */
  path: string;
  /** Survives a move within the file system. Absent where the file system cannot tell a reused inode from the same. */
  identity?: string;
  /** The identity of a device means nothing on another machine. */
  local?: boolean;
  defaultName: string;
}

export async function locate(typed: string): Promise<Place> {
  const cannot = `Cannot back up ${printable(typed)}`;
  if (typed === '') throw new HoldfastError('usage', 'Name the folder, file or device to back up.');
  try {
    const device = await devicePath(typed);
    if (device) return { kind: 'device', path: device, defaultName: toSourceName(basename(device)) };
    const path = await realPath(typed);
    const found = await stat(path, { bigint: true });
    const kind = found.isDirectory() ? 'folder' : found.isFile() ? 'file' : null;
    if (!kind) throw new HoldfastError('usage', `${cannot}: it is not a folder, a regular file or a disk.`);
    const identity = found.birthtimeNs > 0n ? `${found.ino}-${found.birthtimeNs}` : undefined;
    return { kind, path, identity, defaultName: toSourceName(basename(resolve(typed))) };
  } catch (error) {
    throw error instanceof HoldfastError
      ? error
      : sourceFailure(typed, { code: systemCode(error), message: messageOf(error) });
  }
}

export function sourceFailure(path: string, { code, message }: { code?: string; message: string }): HoldfastError {
  const cannot = `Cannot back up ${printable(path)}`;
  if (code === 'ENOENT' || code === 'ENOTDIR') {
    return new HoldfastError(
      'not_found',
      `${cannot}: it does not exist. Check the path, and that its disk is mounted.`,
    );
  }
  if (code === 'EACCES' || code === 'EPERM')
    return new HoldfastError('permission_denied', `${cannot}: permission denied.`);
  return new HoldfastError('io', `${cannot}: ${message}.`);
}
