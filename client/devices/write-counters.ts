/** Linux counts the sectors that are written to each device. Where nothing can write past them, they prove rest. */
import { execFile } from 'node:child_process';
import { constants } from 'node:fs';
import { open, stat, statfs } from 'node:fs/promises';
import { promisify } from 'node:util';
import { MINUTE } from '../../core/base/units';
import { mountsOf } from './discovery/mounts';
import { attribute, type BlockNode } from './discovery/sysfs';
import type { OpenDevice } from './open-device';

/** Kinds of disk that only this kernel writes to, and only through its counters. */
const COUNTED = /^(sd[a-z]|vd[a-z]|xvd[a-z]|nvme\d|mmcblk\d|loop\d|dm-\d|md\d)/;
const NETWORKED = /\/(session\d+|rport-[^/]*|nvme-fabrics|nvme-subsystem)\//;
/** ext4, XFS, Btrfs, F2FS and overlay, where each write moves the file's ctime. */
const STAMPING_FILE_SYSTEMS = new Set([0xef53, 0x58465342, 0x9123683e, 0xf2f52010, 0x794c7630]);
/** Fields of a device's `stat`. Requests are of no use, since a flush counts as one. */
const [SECTORS_WRITTEN, SECTORS_DISCARDED] = [6, 13];

/** Written or discarded, since the device appeared. Null where the kernel does not count both. */
export function sectorsChanged(node: BlockNode): number | null {
  const fields = node.read('stat').split(/\s+/).map(Number);
  return fields.length > SECTORS_DISCARDED ? fields[SECTORS_WRITTEN]! + fields[SECTORS_DISCARDED]! : null;
}

/** Text that is the same later only if nothing has been written in between. Null where that cannot be known. */
export async function writeState(node: BlockNode): Promise<string | null> {
  const { disk } = node;
  const counted = COUNTED.test(disk.name) && !NETWORKED.test(disk.folder) && disk.read('queue/iostats') === '1';
  if (!counted || !disk.read('diskseq')) return null;
  // A medium can be changed elsewhere while the machine sleeps.
  const parts: (string | null)[] = [disk.attachment, attribute('/sys/power/suspend_stats/success')];
  // A write through the whole disk does not show in its partitions' counters.
  for (const it of [disk, ...disk.partitions]) {
    const changed = sectorsChanged(it);
    if (changed === null || !/\s0$/.test(it.read('inflight'))) return null;
    parts.push([it.name, it.read('start'), it.size, changed].join());
  }
  if (disk.name.startsWith('loop'))
    parts.push(disk.read('loop/offset'), await fileState(disk.read('loop/backing_file')));
  for (const below of disk.linked('slaves')) parts.push(await writeState(below));
  return parts.includes(null) ? null : JSON.stringify(parts);
}

/** A loop device's file can be written directly. */
async function fileState(path: string): Promise<string | null> {
  try {
    if (!(await stat(path)).isFile() || !STAMPING_FILE_SYSTEMS.has((await statfs(path)).type)) return null;
    const file = await open(path, 'r');
    // A write to a mapped page moves the ctime only if the page was clean.
    const { ino, size, ctimeNs, ctimeMs } = await file
      .sync()
      .then(() => file.stat({ bigint: true }))
      .finally(() => file.close());
    // A second write within the same tick of the file system's clock would leave it as it is.
    const tick = ctimeNs % 1_000_000_000n === 0n ? 2000 : 50;
    return Date.now() - Number(ctimeMs) > tick ? [path, ino, size, ctimeNs].join() : null;
  } catch {
    return null;
  }
}

/** Has what waits in memory written to the device. False if some of it could not be reached. */
export async function flushWrites({ node, handle }: OpenDevice): Promise<boolean> {
  if (!node) return false;
  const points = mountsOf(node.withAllAbove)
    .filter(({ writable }) => writable)
    .map(({ path }) => path);
  try {
    if (points.length > 0) await promisify(execFile)('sync', ['-f', ...points], { timeout: MINUTE });
    await handle.sync();
    return true;
  } catch {
    return false;
  }
}

/** Also flushes the devices that overlap it, each of which has a cache of its own. */
export async function nothingWaits(opened: OpenDevice): Promise<boolean> {
  const { node } = opened;
  if (!node || !(await flushWrites(opened))) return false;
  try {
    const parent = node.disk;
    for (const it of new Set([parent, ...node.withAllAbove])) {
      // What is held but not visibly mounted, as by a container, may have writes that no flush from here reaches.
      const accounted = (it === parent && it !== node) || mountsOf(it.withAllAbove).length > 0;
      const handle = await open(it.path, constants.O_RDONLY | (accounted ? 0 : constants.O_EXCL));
      await handle.sync().finally(() => handle.close());
    }
    return true;
  } catch {
    return false;
  }
}
