import { lstatSync, readdirSync, readlinkSync, type BigIntStats } from 'node:fs';
import { basename } from 'node:path';
import { changeTimeOf, modeOf } from '../file-stats';
import type { BytePath, Inode, IoFailure } from '../helper';
import { encodeListing } from '../listing';
import { failureOf, mapInTurns, pathBytes } from './batch';

const BILLION = 1_000_000_000n;

/** Seconds round down, so the nanoseconds of a time before 1970 still count forwards. */
export function splitTime(nanoseconds: bigint): [number, number] {
  const rest = ((nanoseconds % BILLION) + BILLION) % BILLION;
  return [Number((nanoseconds - rest) / BILLION), Number(rest)];
}

function kindOf(stats: BigIntStats): Inode['kind'] {
  if (stats.isFile()) return 'file';
  if (stats.isDirectory()) return 'folder';
  if (stats.isSymbolicLink()) return 'symlink';
  if (stats.isFIFO()) return 'fifo';
  return stats.isSocket() ? 'socket' : 'device';
}

function inspect(path: BytePath, name: BytePath): Inode {
  try {
    const stats = lstatSync(pathBytes(path), { bigint: true });
    const kind = kindOf(stats);
    const [mtimeSec, mtimeNsec] = splitTime(stats.mtimeNs);
    const [ctimeSec, ctimeNsec] = splitTime(changeTimeOf(stats));
    return {
      name,
      kind,
      mode: modeOf(stats),
      size: Number(stats.size),
      mtimeSec,
      mtimeNsec,
      ctimeSec,
      ctimeNsec,
      links: Number(stats.nlink),
      identity: `${BigInt.asUintN(64, stats.dev).toString(16)}:${BigInt.asUintN(64, stats.ino).toString(16)}`,
      target: kind === 'symlink' ? readlinkSync(pathBytes(path), 'latin1') : '',
      owner: kind === 'file' && stats.mode & 0o6000n ? `${stats.uid}:${stats.gid}` : undefined,
    };
  } catch (error) {
    const times = { mtimeSec: 0, mtimeNsec: 0, ctimeSec: 0, ctimeNsec: 0 };
    return {
      name,
      kind: 'unknown',
      mode: 0,
      size: 0,
      ...times,
      links: 0,
      identity: '',
      target: '',
      failure: failureOf(error),
    };
  }
}

function listFolder(path: BytePath): Buffer | IoFailure {
  try {
    const names = readdirSync(pathBytes(path), 'latin1').sort();
    return encodeListing(names.map((name) => inspect(`${path}/${name}`, name)));
  } catch (error) {
    return failureOf(error);
  }
}

export function listFolders(paths: readonly BytePath[]): Promise<(Buffer | IoFailure)[]> {
  return mapInTurns(paths, listFolder);
}

export function statPaths(paths: readonly BytePath[]): Promise<Inode[]> {
  return mapInTurns(paths, (path) => inspect(path, basename(path)));
}
