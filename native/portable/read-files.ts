import { closeSync, constants, fstatSync, openSync, readSync } from 'node:fs';
import { changeTimeOf } from '../file-stats';
import type { BytePath, ChunkKeys, FileRead, FileToRead } from '../helper';
import { checkArena, checkKeys } from '../limits';
import { failureOf, mapInTurns, pathBytes } from './batch';
import { cutData } from './cut';
import { gearFrom } from './fastcdc';
import { splitTime } from './scan';

/** What opening a symlink or a socket gives. */
const NO_LONGER_A_FILE = new Set(['ELOOP', 'ENXIO']);

/** The file's ctime, or undefined if it changed. */
function readWhole(path: BytePath, into: Buffer): bigint | undefined {
  const fd = openSync(
    pathBytes(path),
    constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK | constants.O_NOCTTY,
  );
  try {
    const before = fstatSync(fd, { bigint: true });
    if (!before.isFile() || Number(before.size) !== into.length) return undefined;
    for (let at = 0; at < into.length;) {
      const count = readSync(fd, into, at, into.length - at, at);
      if (count === 0) return undefined;
      at += count;
    }
    const after = fstatSync(fd, { bigint: true });
    const same = after.size === before.size && after.ctimeNs === before.ctimeNs && after.mtimeNs === before.mtimeNs;
    return same ? changeTimeOf(after) : undefined;
  } finally {
    closeSync(fd);
  }
}

export async function readFiles(files: readonly FileToRead[], arena: Buffer, keys: ChunkKeys): Promise<FileRead[]> {
  checkKeys(keys);
  checkArena(files, arena);
  const gear = gearFrom(keys.gear);
  let end = 0;
  return mapInTurns(files, ({ path, size }): FileRead => {
    const start = end;
    end += size;
    const data = arena.subarray(start, end);
    try {
      const ctime = readWhole(path, data);
      if (ctime === undefined) return { outcome: 'changed' };
      const cuts = cutData(data, { last: true, afterZeros: false }, gear, keys.idKey);
      for (const cut of cuts) cut.offset += start;
      const [ctimeSec, ctimeNsec] = splitTime(ctime);
      return { outcome: 'read', cuts, ctimeSec, ctimeNsec };
    } catch (error) {
      const failure = failureOf(error);
      return NO_LONGER_A_FILE.has(failure.code) ? { outcome: 'changed' } : { outcome: 'failed', failure };
    }
  });
}
