/**
 * A write through a shared mapping stamps the file only when it first touches a clean page. Later writes to that page
 * leave no trace, so the stamps of a file that was mapped while it was read do not vouch for what was read.
 */
import { readdir, readFile, stat } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { SECOND } from '../../core/base/units';
import type { Inode } from '../../native/helper';
import { changedBefore } from './read-files';

export type MappedCheck = (inode: Inode) => boolean;

/** By then the system has written the page out, and the next write to it is stamped again. */
const WRITE_BACK = 35 * SECOND;
/** A process that hangs on a dead mount can make its list of mappings hang too. */
const LONGEST_WAIT = 5 * SECOND;
/** The device, inode number and path of a line of /proc/PID/maps that is writable and shared. */
const SHARED_MAPPING = / rw.s \w+ (\w+):(\w+) (\d+) *(.*)/g;

/** Which files may be mapped for writing. Ask after the scan has started, and before the files are read. */
export async function findMappedFiles(): Promise<MappedCheck> {
  const names = process.platform === 'linux' ? await readdir('/proc').catch(() => []) : [];
  const processes = names.filter((name) => /^\d+$/.test(name));
  const now = Date.now();
  const isRecent: MappedCheck = (inode) => !changedBefore(inode, now - WRITE_BACK);
  if (processes.length === 0) return isRecent;
  const identities = new Set<string>();
  const add = (device: bigint, number: bigint) => identities.add(`${device.toString(16)}:${number.toString(16)}`);
  const readRest = async () => {
    for (let pid; (pid = processes.pop());) {
      const maps = await readFile(`/proc/${pid}/maps`, 'latin1').catch(() => '');
      for (const [, major, minor, number, path] of maps.matchAll(SHARED_MAPPING)) {
        add(deviceNumber(BigInt(`0x${major}`), BigInt(`0x${minor}`)), BigInt(number!));
        if (!path?.startsWith('/') || path.endsWith(' (deleted)')) continue;
        // Btrfs and overlayfs name another device there than `stat` does.
        const found = await stat(Buffer.from(`/proc/${pid}/root${path}`, 'latin1'), { bigint: true }).catch(() => null);
        if (found) add(found.dev, found.ino);
      }
    }
  };
  const readers = Promise.all(Array.from({ length: 8 }, readRest));
  if (!(await Promise.race([readers, sleep(LONGEST_WAIT, null, { ref: false })]))) return isRecent;
  return ({ identity }) => identities.has(identity);
}

/** As Linux packs the two into one number. */
function deviceNumber(major: bigint, minor: bigint): bigint {
  return ((major & 0xfffn) << 8n) | ((major >> 12n) << 44n) | (minor & 0xffn) | ((minor >> 8n) << 20n);
}
