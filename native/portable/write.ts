import * as fs from 'node:fs';
import { dirname } from 'node:path';
import { renameUnlessTaken, replaceFile } from '../file-names';
import type { BytePath, FileToWrite, Stamp } from '../helper';
import { temporaryName } from '../temporary-name';
import { codedError, failureOf, pathBytes } from './batch';

/** How exFAT and the like say that they have no hard links or modes. */
const UNSUPPORTED = new Set(['EPERM', 'ENOTSUP', 'ENOSYS', 'EISDIR']);

/**
 * Node sets times to the microsecond, cutting towards zero, so aim at the middle of it.
 * It takes a negative number to mean "now", but not a negative string.
 */
function mtimeOf({ mtimeSec, mtimeNsec }: Stamp): string {
  const microseconds = Math.floor(mtimeNsec / 1000);
  const nudge = microseconds === 0 ? 0 : mtimeSec < 0 ? -0.5 : 0.5;
  const time = mtimeSec + (microseconds + nudge) / 1e6;
  return String(time < mtimeSec + 1 ? time : mtimeSec + 0.999);
}

function whereSupported(work: () => void): boolean {
  try {
    work();
    return true;
  } catch (error) {
    if (!UNSUPPORTED.has(failureOf(error).code)) throw error;
    return false;
  }
}

function fill(fd: number, file: FileToWrite): void {
  let position = 0;
  for (const piece of file.pieces) {
    if (typeof piece === 'number') {
      position += piece;
      fs.ftruncateSync(fd, position);
      continue;
    }
    for (let at = 0; at < piece.length;) at += fs.writeSync(fd, piece, at, piece.length - at, position + at);
    position += piece.length;
  }
  whereSupported(() => fs.fchmodSync(fd, file.mode & 0o7777));
  fs.futimesSync(fd, new Date(), mtimeOf(file));
  if (file.replace) fs.fsyncSync(fd);
}

/** Gives a new file the owner of the one that it will replace, or at least the group, as far as this process may. */
function takeOwnerOf(replaced: Buffer, fd: number): void {
  const old = fs.lstatSync(replaced, { throwIfNoEntry: false });
  if (!old) return;
  for (const uid of [old.uid, -1]) {
    try {
      return fs.fchownSync(fd, uid, old.gid);
    } catch {
      // Only root may give a file away.
    }
  }
}

function publishNew(temporary: Buffer, path: Buffer): void {
  if (whereSupported(() => fs.linkSync(temporary, path))) return fs.unlinkSync(temporary);
  if (fs.lstatSync(path, { throwIfNoEntry: false })) {
    throw codedError('EEXIST', 'file already exists, rename', path);
  }
  fs.renameSync(temporary, path);
}

/** On Windows a name may have to be waited for. */
async function publishOnWindows(temporary: Buffer, file: FileToWrite): Promise<void> {
  try {
    await (file.replace ? replaceFile : renameUnlessTaken)(temporary, pathBytes(file.path));
  } catch (error) {
    await fs.promises.unlink(temporary).catch(() => {});
    throw error;
  }
}

export function writeFile(file: FileToWrite): Promise<void> | undefined {
  const temporary = pathBytes(`${dirname(file.path)}/${temporaryName()}`);
  const fd = fs.openSync(temporary, 'wx', 0o600);
  try {
    try {
      if (file.replace) takeOwnerOf(pathBytes(file.path), fd);
      fill(fd, file);
    } finally {
      fs.closeSync(fd);
    }
    if (process.platform === 'win32') return publishOnWindows(temporary, file);
    if (file.replace) fs.renameSync(temporary, pathBytes(file.path));
    else publishNew(temporary, pathBytes(file.path));
  } catch (error) {
    fs.rmSync(temporary, { force: true });
    throw error;
  }
}

export function makeFolder(path: BytePath): void {
  fs.mkdirSync(pathBytes(path), 0o700);
}

export function setStamp(item: Stamp & { path: BytePath; symlink: boolean }): void {
  const path = pathBytes(item.path);
  if (!item.symlink && fs.lstatSync(path).isSymbolicLink()) {
    throw codedError('ELOOP', 'a symlink has the name, chmod', path);
  }
  fs.lutimesSync(path, new Date(), mtimeOf(item));
  if (!item.symlink) whereSupported(() => fs.chmodSync(path, item.mode & 0o7777));
}
