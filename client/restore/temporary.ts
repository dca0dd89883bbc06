import { rm } from 'node:fs/promises';
import { joinPath, pathToBuffer } from '../../core/base/byte-path';
import { systemCode } from '../../core/base/errors';
import { renameUnlessTaken, replaceFile } from '../../native/file-names';
import type { BytePath, Inode } from '../../native/helper';
import { TEMPORARY_NAME, temporaryName } from '../../native/temporary-name';

export function temporaryIn(folder: BytePath): BytePath {
  return joinPath(folder, temporaryName());
}

/** A part of a file, or a link, left by a restore that was killed. */
export function isAbandoned({ name, kind }: Inode): boolean {
  const pid = (kind === 'file' || kind === 'symlink') && TEMPORARY_NAME.exec(name)?.[1];
  if (!pid) return false;
  try {
    return !process.kill(Number(pid), 0);
  } catch (error) {
    return systemCode(error) === 'ESRCH';
  }
}

export async function discard(temporary: BytePath): Promise<void> {
  await rm(pathToBuffer(temporary), { force: true }).catch(() => {});
}

/** Gives a finished file its name in one step. Without `replace`, fails with `EEXIST` if the name is taken. */
export function publish(temporary: BytePath, path: BytePath, replace: boolean): Promise<void> {
  return (replace ? replaceFile : renameUnlessTaken)(pathToBuffer(temporary), pathToBuffer(path));
}
