import { constants, type Stats } from 'node:fs';
import { open, stat, type FileHandle } from 'node:fs/promises';
import type { BytePath, RawReader } from '../helper';
import { checkPosition } from '../limits';
import { codedError, failureOf, pathBytes } from './batch';

const SECTOR = 512;

function refuseOthers(stats: Stats, path: Buffer): void {
  if (stats.isFile() || stats.isBlockDevice()) return;
  throw codedError(stats.isDirectory() ? 'EISDIR' : 'EINVAL', 'neither a regular file nor a disk, open', path);
}

/** Node has no ioctl, so the end of a disk is found by bisection. An unreadable sector still counts as there. */
async function diskSize(handle: FileHandle): Promise<number> {
  const probe = Buffer.alloc(SECTOR);
  let low = 0;
  let high = 2 ** 43;
  while (low < high) {
    const middle = Math.floor((low + high) / 2);
    const present = await handle.read(probe, 0, SECTOR, middle * SECTOR).then(
      ({ bytesRead }) => bytesRead > 0,
      (error: unknown) => {
        if (failureOf(error).code !== 'EIO') throw error;
        return true;
      },
    );
    if (present) low = middle + 1;
    else high = middle;
  }
  return low * SECTOR;
}

function readerOf(handle: FileHandle, path: Buffer, size: number, isDisk: boolean): RawReader {
  return {
    size,
    sectorSize: SECTOR,
    direct: false,
    async read(into, position) {
      checkPosition(position);
      let filled = 0;
      while (filled < into.length) {
        const { bytesRead } = await handle.read(into, filled, into.length - filled, position + filled);
        if (bytesRead === 0) break;
        filled += bytesRead;
      }
      // A disk that was pulled out shrinks to nothing, which must not pass for its end.
      if (isDisk && filled < Math.min(into.length, size - position)) {
        throw codedError('ENXIO', 'the disk is gone or has shrunk, read', path);
      }
      return filled;
    },
    nextData: (position) => Promise.resolve({ start: Math.min(position, size), end: size }),
    close: () => handle.close(),
  };
}

/** Node can neither align memory nor seek holes: the twin reads through the page cache, and reads holes as zeros. */
export async function openReader(path: BytePath): Promise<RawReader> {
  const bytes = pathBytes(path);
  // Merely opening a FIFO or a terminal has effects, so look first, and again at what was opened.
  const seen = await stat(bytes);
  refuseOthers(seen, bytes);
  // With O_NONBLOCK, a card reader without a card would open as an empty disk.
  const handle = await open(
    bytes,
    constants.O_RDONLY | constants.O_NOCTTY | (seen.isFile() ? constants.O_NONBLOCK : 0),
  );
  try {
    const stats = await handle.stat();
    refuseOthers(stats, bytes);
    return readerOf(handle, bytes, stats.isFile() ? stats.size : await diskSize(handle), !stats.isFile());
  } catch (error) {
    await handle.close();
    throw error;
  }
}
