import type { BytePath, RawReader } from '../helper';
import { checkPosition } from '../limits';
import { parseFailure } from '../listing';
import type { Addon } from './exports';

async function withCode<T>(call: () => Promise<T>): Promise<T> {
  try {
    return await call();
  } catch (error) {
    if (!(error instanceof Error) || !/^[A-Z]+:/.test(error.message)) throw error;
    throw Object.assign(error, parseFailure(error.message));
  }
}

export async function openReader(addon: Addon, path: BytePath, direct: boolean): Promise<RawReader> {
  const reader = await withCode(() => addon.openReader(Buffer.from(path, 'latin1'), direct));
  const running = new Set<Promise<unknown>>();

  async function track<T>(position: number, call: () => Promise<T>): Promise<T> {
    checkPosition(position);
    const result = withCode(call);
    running.add(result);
    return result.finally(() => running.delete(result));
  }

  return {
    size: reader.size,
    sectorSize: reader.sectorSize,
    direct: reader.direct,
    read: (into, position) => track(position, () => reader.read(into, position)),
    async nextData(position) {
      const [start, end] = await track(position, () => reader.nextData(position));
      return { start, end };
    },
    // Once this resolves the device is free, and no buffer is still being filled.
    async close() {
      await Promise.all([reader.close(), Promise.allSettled(running)]);
    },
  };
}
