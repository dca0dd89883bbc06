import { createHash } from 'node:crypto';
import * as fs from 'node:fs';

/** The text of every regular file, by its relative path. */
export function readTree(root: string): Record<string, string> {
  const files: Record<string, string> = {};
  walk(root, (path, at, stats) => {
    if (stats.isFile()) files[Buffer.from(path, 'latin1').toString()] = fs.readFileSync(at, 'utf8');
  });
  return files;
}

/**
 * One line for each entry, by its path as bytes (`.` is the folder itself): kind, mode, mtime, content and the first
 * name of the same file. Made with `node:fs` alone, so it is a check from outside. Mtimes are compared to the
 * millisecond unless `nanoseconds` is set, because the portable twin cannot set them exactly.
 */
export function describeTree(root: string, { mtimes = true, nanoseconds = false } = {}): Record<string, string> {
  const lines: Record<string, string> = Object.create(null);
  const firstNames = new Map<bigint, string>();
  walk(root, (path, at, stats) => {
    const mtime = !mtimes ? '' : nanoseconds ? stats.mtimeNs : floorDivide(stats.mtimeNs, 1_000_000n);
    const stamp = `${(stats.mode & 0o7777n).toString(8)} ${mtime}`;
    if (stats.isSymbolicLink()) lines[path] = `symlink ${stamp} ${fs.readlinkSync(at, 'latin1')}`;
    else if (!stats.isFile()) lines[path] = `${stats.isDirectory() ? 'folder' : 'special'} ${stamp}`;
    else {
      const first = firstNames.get(stats.ino);
      if (first === undefined) firstNames.set(stats.ino, path);
      lines[path] = `file ${stamp} ${stats.size} ${digest(at)}${first === undefined ? '' : ` = ${first}`}`;
    }
  });
  return { ...lines };
}

function walk(root: string, visit: (path: string, at: Buffer, stats: fs.BigIntStats) => void, path = '.'): void {
  const at = Buffer.concat([Buffer.from(`${root}/`), Buffer.from(path, 'latin1')]);
  const stats = fs.lstatSync(at, { bigint: true });
  visit(path, at, stats);
  if (!stats.isDirectory()) return;
  for (const name of fs.readdirSync(at, 'latin1').sort()) walk(root, visit, path === '.' ? name : `${path}/${name}`);
}

const block = Buffer.allocUnsafe(1024 * 1024);

function digest(path: Buffer): string {
  const hash = createHash('sha256');
  const file = fs.openSync(path, 'r');
  for (let count; (count = fs.readSync(file, block)) > 0;) hash.update(block.subarray(0, count));
  fs.closeSync(file);
  return hash.digest('hex').slice(0, 32);
}

function floorDivide(value: bigint, by: bigint): bigint {
  return (value - (((value % by) + by) % by)) / by;
}
