import type { Content } from '../../core/format/entry';
import type { PlacedExtent } from '../../core/tree/tree-reader';
import type { Range } from '../base/byte-ranges';
import type { RestoreJob } from '../restore/restore-job';
import { pageAligned, type DeviceTarget } from './device-target';
import { imageWindows, WINDOW_BYTES, ZEROS_BYTES, type ImageWindow } from './image-windows';

export interface ComparedWindow extends ImageWindow {
  /** The device's sectors around the window, which begin at `base`. */
  sectors: Buffer;
  base: number;
  unreadable: Range[];
  differing: PlacedExtent[];
}

const WINDOWS_AHEAD = 4;
export const ZEROS = Buffer.alloc(ZEROS_BYTES);

/**
 * Reads the device where the image has its chunks, and hashes those stretches, so that comparing fetches no content.
 * Several windows are under way at once, `prepare` included. A window's memory is reused once the next is asked for.
 */
export async function* compareDevice<T>(
  job: RestoreJob,
  target: DeviceTarget,
  image: Content,
  prepare: (window: ComparedWindow) => T | Promise<T>,
): AsyncGenerator<T> {
  const buffers: Buffer[] = [];
  const queue: Promise<T>[] = [];
  let count = 0;
  try {
    for await (const window of imageWindows(job.tree, image)) {
      await job.control.checkpoint();
      const buffer = (buffers[count++ % WINDOWS_AHEAD] ??= pageAligned(WINDOW_BYTES + 2 * target.sectorSize));
      const ready = compareWindow(job, target, window, buffer).then(prepare);
      ready.catch(() => {});
      if (queue.push(ready) === WINDOWS_AHEAD) yield await queue.shift()!;
    }
    while (queue.length > 0) yield await queue.shift()!;
  } catch (error) {
    job.control.cancel(error);
    throw error;
  } finally {
    if (queue.length > 0) job.control.cancel();
    await Promise.allSettled(queue);
  }
}

async function compareWindow(
  job: RestoreJob,
  target: DeviceTarget,
  window: ImageWindow,
  buffer: Buffer,
): Promise<ComparedWindow> {
  const { sectorSize } = target;
  const base = window.start - (window.start % sectorSize);
  const sectors = buffer.subarray(0, Math.ceil(window.end / sectorSize) * sectorSize - base);
  const unreadable = await target.read(sectors, base);
  const spans = window.extents.filter(({ id }) => id).map(({ offset, size }) => ({ offset: offset - base, size }));
  const key = job.connection.codec.keys.chunk.idKey;
  const ids = await job.helper.openFrame({ stored: sectors, compressed: false, plainSize: sectors.length, spans, key });
  let next = 0;
  const differing = window.extents.filter(({ offset, size, id }) =>
    id ? id !== ids[next++] : sectors.compare(ZEROS, 0, size, offset - base, offset - base + size) !== 0,
  );
  return { ...window, sectors, base, unreadable, differing };
}
