import { SECTOR } from '../../native/helper';
import { isDeadSector } from './disk-error';
import type { Storage } from './storage';

/** With more, the disk as a whole is failing, and each further try would only take long. */
const MOST_DEAD_SECTORS = 64;

export interface PatchyRead {
  /** Null if the file does not exist. */
  bytes: Buffer | null;
  /** What the disk said of a sector that it could not read. Zeros stand in its place. */
  failure?: Error;
}

/** The first `length` bytes of a file, found by halving the stretches in which the disk reports an error. */
export async function readAroundDeadSectors(storage: Storage, name: string, length: number): Promise<PatchyRead> {
  const failures: Error[] = [];
  const read = async (start: number, size: number): Promise<Buffer | null> => {
    try {
      return await storage.get(name, start, size);
    } catch (error) {
      if (!isDeadSector(error) || failures.length === MOST_DEAD_SECTORS) throw error;
      if (size <= SECTOR) {
        failures.push(error as Error);
        return Buffer.alloc(size);
      }
    }
    const half = SECTOR * Math.ceil(size / SECTOR / 2);
    const [first, second] = [await read(start, half), await read(start + half, size - half)];
    return first && second && Buffer.concat([first, second]);
  };
  return { bytes: await read(0, length), failure: failures[0] };
}
