import type { Response } from 'express';
import { HoldfastError } from '../../core/base/errors';
import { KiB, MiB } from '../../core/base/limits';
import { timeSlice } from '../base/time-slice';

const SLICE_BYTES = MiB;
/** Copying this much costs less than waiting until it has left. */
const COPIED_BYTES = 16 * KiB;

/**
 * Sends the parts with back-pressure. The headers wait for the first part, so that an early failure still gets its
 * status. A client that takes nothing for `stallTimeout` is dropped, which frees what was read ahead for it. A part is not
 * used once the next is asked for.
 */
export async function streamReply(res: Response, parts: AsyncIterable<Buffer>, stallTimeout: number): Promise<void> {
  // nginx would hold back a job's lines of progress, and the client would take the service for silent.
  if (!res.headersSent) res.set('X-Accel-Buffering', 'no');
  let closed = res.req.aborted;
  let wake = () => {};
  res.once('close', () => {
    closed = true;
    wake();
  });
  const sendWhole = (slice: Buffer) =>
    new Promise<void>((resolve, reject) => {
      const timer = setTimeout(() => reject(new HoldfastError('timeout', 'The client stopped reading.')), stallTimeout);
      const done = (wake = () => resolve(clearTimeout(timer)));
      res.write(slice, (error) => {
        if (error) closed = true;
        done();
      });
    });
  const giveWay = timeSlice();
  for await (const part of parts) {
    await giveWay();
    // In slices, so that a slow link still shows progress.
    for (let at = 0; at < part.length && !closed; at += SLICE_BYTES) {
      const slice = part.subarray(at, at + SLICE_BYTES);
      if (slice.length < COPIED_BYTES && res.writableLength < COPIED_BYTES) res.write(Buffer.from(slice));
      else await sendWhole(slice);
    }
    if (closed) return;
  }
  res.end();
}
