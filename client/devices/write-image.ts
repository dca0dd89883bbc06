import type { Content } from '../../core/format/entry';
import type { ObjectId } from '../../native/helper';
import { bytesIn, mergeRanges, type Range } from '../base/byte-ranges';
import type { RestoreJob } from '../restore/restore-job';
import { compareDevice, ZEROS, type ComparedWindow } from './compare-device';
import type { DeviceTarget } from './device-target';

/** Differences are found, and written, in blocks of at least this size. */
const BLOCK = 4096;

export interface Written {
  bytes: number;
  /** What was left as it is, because the service cannot deliver its chunks. */
  damaged: Range[];
}

/** Writes the sectors that differ from the image, and fetches only the chunks that they need. */
export async function writeImage(job: RestoreJob, target: DeviceTarget, image: Content): Promise<Written> {
  const written: Written = { bytes: 0, damaged: [] };
  const { sectorSize } = target;
  const mend = async (window: ComparedWindow) => {
    const ids = window.differing.flatMap(({ id }) => id ?? []);
    const found = await job.connection.objects.read('chunk', ids, job.call);
    const chunks = new Map(ids.map((id, at) => [id, found[at]!]));
    return { ...window, dirty: patch(window, chunks, Math.max(BLOCK, sectorSize), written.damaged) };
  };
  let shared = Buffer.alloc(0);
  for await (const { sectors, base, end, dirty } of compareDevice(job, target, image, mend)) {
    // A window's first sector begins with the end of the window before, and may have been read before that was written.
    shared.copy(sectors);
    shared = Buffer.from(sectors.subarray(end - (end % sectorSize) - base, end - base));
    for (const [offset, length] of dirty)
      await target.write(sectors.subarray(offset - base, offset - base + length), offset);
    written.bytes += bytesIn(dirty);
    job.progress.bytesDone = end;
  }
  return written;
}

/** Puts the image's bytes into the window's sectors, and returns the ranges that must be written. */
function patch(
  window: ComparedWindow,
  chunks: Map<ObjectId, Buffer | Error>,
  block: number,
  damaged: Range[],
): Range[] {
  const { sectors, base } = window;
  const dirty = [...window.unreadable];
  for (const { offset, size, id } of window.differing) {
    const wanted = id ? chunks.get(id)! : ZEROS.subarray(0, size);
    if (wanted instanceof Error || wanted.length !== size) {
      damaged.push([offset, size]);
      continue;
    }
    for (let at = offset - (offset % block); at < offset + size; at += block) {
      const [from, to] = [Math.max(at, offset), Math.min(at + block, offset + size)];
      if (sectors.compare(wanted, from - offset, to - offset, from - base, to - base) === 0) continue;
      wanted.copy(sectors, from - base, from - offset, to - offset);
      const start = Math.max(at, base);
      dirty.push([start, Math.min(at + block, base + sectors.length) - start]);
    }
  }
  return mergeRanges(dirty);
}

/** Where the device differs from the image or cannot be read, `except` aside. Writes and fetches nothing. */
export async function differences(
  job: RestoreJob,
  target: DeviceTarget,
  image: Content,
  except: readonly Range[] = [],
): Promise<Range[]> {
  const excused = new Set(except.map(([offset]) => offset));
  const found: Range[] = [];
  for await (const { differing, unreadable, end } of compareDevice(job, target, image, (window) => window)) {
    const ranges = differing
      .filter(({ offset }) => !excused.has(offset))
      .map(({ offset, size }): Range => [offset, size]);
    found.push(...mergeRanges([...ranges, ...unreadable]));
    job.progress.bytesDone = end;
  }
  return mergeRanges(found);
}
