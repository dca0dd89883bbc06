/**
 * A write through a shared mapping stamps the file only when it first touches a clean page. Later writes to that page
 * leave no trace, so the stamps of a file that was mapped while it was read do not vouch for what was read.
 */
import { readdir, readFile } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { SECOND } from '../../core/base/units';
import type { Inode } from '../../native/helper';
import { changedBefore } from './read-files';

export type MappedCheck = (inode: Inode) => boolean;

/** By then the system has written the page out, and the next write to it is stamped again. */
const WRITE_BACK = 35 * SECOND;
/** A process that hangs on a dead mount can make its list of mappings hang too. */
const PATIENCE = 5 * SECOND;
/** The inode number of a line of /proc/PID/maps that is writable and shared. */
const SHARED_MAPPING = / rw.s \w+ \w+:\w+ (\d+)/g;

/** Which files may be mapped for writing. Ask after the scan has started, and before the files are read. */
export async function findMappedFiles(): Promise<MappedCheck> {
  const names = process.platform === 'linux' ? await readdir('/proc').catch(() => []) : [];
  const processes = names.filter((name) => /^\d+$/.test(name));
  const now = Date.now();
  const isRecent: MappedCheck = (inode) => !changedBefore(inode, now - WRITE_BACK);
  if (processes.length === 0) return isRecent;
  const numbers = new Set<string>();
  const readRest = async () => {
    for (let pid; (pid = processes.pop());) {
      const maps = await readFile(`/proc/${pid}/maps`, 'latin1').catch(() => '');
      for (const [, number] of maps.matchAll(SHARED_MAPPING)) numbers.add(BigInt(number!).toString(16));
    }
  };
  const readers = Promise.all(Array.from({ length: 8 }, readRest));
  if (!(await Promise.race([readers, sleep(PATIENCE, null, { ref: false })]))) return isRecent;
  // Btrfs and overlayfs name another device there than `stat` does. A number that matches by chance costs one read.
  return ({ identity }) => numbers.has(identity.slice(identity.indexOf(':') + 1));
}
