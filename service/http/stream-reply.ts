import type { Response } from 'express';
import { HoldfastError } from '../../core/errors';
import { KiB } from '../../core/limits';

const SLICE_BYTES = 512 * KiB;

/**
 * Sends the parts with back-pressure. The headers wait for the first part, so that an early failure still gets its
 * status. A client that takes nothing for `stallTimeout` is dropped, which frees what was read ahead for it.
 */
export async function streamReply(res: Response, parts: AsyncIterable<Buffer>, stallTimeout: number): Promise<void> {
  let closed = res.req.aborted;
  let wake = () => {};
  res.on('drain', () => wake());
  res.once('close', () => {
    closed = true;
    wake();
  });
  for await (const part of parts) {
    // In slices, so that a slow link still shows progress.
    for (let at = 0; at < part.length && !closed; at += SLICE_BYTES) {
      if (res.write(part.subarray(at, at + SLICE_BYTES))) continue;
      await new Promise<void>((resolve, reject) => {
        const timer = setTimeout(
          () => reject(new HoldfastError('timeout', 'The client stopped reading.')),
          stallTimeout,
        );
        wake = () => resolve(clearTimeout(timer));
      });
    }
    if (closed) return;
  }
  res.end();
}
