import { stat } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import { printable } from '../../core/base/byte-path';
import { HoldfastError, systemCode } from '../../core/base/errors';
import { realPath } from '../../native/file-names';
import type { IoFailure } from '../../native/helper';

/** The absolute path of a folder that need not exist yet. Symlinks that the user named in it are followed. */
export async function resolveFolder(typed: string): Promise<string> {
  const path = resolve(typed);
  try {
    if ((await stat(path)).isDirectory()) return await realPath(path);
  } catch (error) {
    if (systemCode(error) !== 'ENOENT' || dirname(path) === path) throw targetFailure(typed, error);
    return join(await resolveFolder(dirname(path)), basename(path));
  }
  throw targetFailure(typed, { code: 'ENOTDIR' });
}

export function targetFailure(folder: string, error: unknown): HoldfastError {
  const cannot = `Cannot restore to ${printable(folder)}`;
  switch (systemCode(error)) {
    case 'ENOTDIR':
    case 'EEXIST':
      return new HoldfastError('usage', `${cannot}: it is not a folder. Name a folder, new or existing.`);
    case 'EACCES':
    case 'EPERM':
    case 'EROFS':
      return new HoldfastError(
        'permission_denied',
        `${cannot}: permission denied. Choose a folder that you can write to.`,
      );
    case 'ENOSPC':
      return new HoldfastError('storage_full', `${cannot}: the disk is full. Free some space and run this again.`);
    default:
      return new HoldfastError('io', `${cannot}: ${(error as IoFailure).message}.`);
  }
}
