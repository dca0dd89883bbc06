import { setImmediate } from 'node:timers/promises';
import type { BytePath, IoFailure } from '../helper';

const TURN_MS = 10;

export function pathBytes(path: BytePath): Buffer {
  return Buffer.from(path, 'latin1');
}

/** An error in the form of Node's own. */
export function codedError(code: string, text: string, path: Buffer): Error {
  return Object.assign(new Error(`${code}: ${text} '${path.toString()}'`), { code });
}

export function failureOf(error: unknown): IoFailure {
  if (!(error instanceof Error) || !('code' in error) || typeof error.code !== 'string') throw error;
  // Node refuses a path with a NUL in it before the system can.
  return { code: error.code === 'ERR_INVALID_ARG_VALUE' ? 'EINVAL' : error.code, message: error.message };
}

/** Synchronous calls are several times quicker than a promise a file; pauses keep the event loop alive meanwhile. */
export async function mapInTurns<T, R>(items: readonly T[], work: (item: T) => R | Promise<R>): Promise<R[]> {
  const results: R[] = [];
  let pauseAt = performance.now() + TURN_MS;
  for (const item of items) {
    const result = work(item);
    results.push(result instanceof Promise ? await result : result);
    if (performance.now() < pauseAt) continue;
    await setImmediate();
    pauseAt = performance.now() + TURN_MS;
  }
  return results;
}

export function attemptEach<T>(
  items: readonly T[],
  work: (item: T) => Promise<void> | void,
): Promise<(IoFailure | null)[]> {
  return mapInTurns(items, (item) => {
    try {
      const pending = work(item);
      return pending ? pending.then(() => null, failureOf) : null;
    } catch (error) {
      return failureOf(error);
    }
  });
}
