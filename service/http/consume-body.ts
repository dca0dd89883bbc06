import { once } from 'node:events';
import { Http2ServerRequest } from 'node:http2';
import { PassThrough, type Readable } from 'node:stream';
import type { Request } from 'express';
import { HoldfastError } from '../../core/base/errors';
import { LIMITS } from '../../core/base/limits';
import { formatBytes, formatDuration } from '../../core/base/units';

export interface BodyRules {
  limit: number;
  /** How long the body may go without a byte, in milliseconds. */
  stallTimeout: number;
  /** Stops the reading. */
  signal?: AbortSignal;
}

/** The length that the request states, if it does. Refuses what is too large before any of it is read. */
export function statedLength(req: Request, limit: number): number | undefined {
  const { 'content-length': stated, 'content-encoding': encoding = 'identity' } = req.headers;
  if (encoding !== 'identity') {
    throw new HoldfastError('unsupported_type', 'The service takes no Content-Encoding. Send the body as it is.');
  }
  if (Number(stated) > limit) throw tooLarge(limit);
  return stated === undefined ? undefined : Number(stated);
}

/**
 * Hands the body to `take` as it arrives, and pauses while a promise that `take` returned is pending. Unlike iterating
 * over the request, a failure leaves the connection open for the reply that explains it.
 */
export function consumeBody(
  req: Request,
  { limit, stallTimeout, signal }: BodyRules,
  take: (data: Buffer) => Promise<void> | void,
): Promise<void> {
  return new Promise((resolve, reject) => {
    const stated = statedLength(req, limit);
    const source = sourceOf(req);
    let received = 0;
    let waiting = false;
    const finish = (error?: Error) => {
      clearTimeout(timer);
      source.off('data', onData).off('end', onEnd);
      req.off('close', onBreak).off('aborted', onBreak);
      if (error) reject(error);
      else resolve();
    };
    const onBreak = () => finish(new HoldfastError('cancelled', 'The request broke off before the end of its body.'));
    const onEnd = () => (received === (stated ?? received) ? finish() : onBreak());
    const onData = (data: Buffer) => {
      timer.refresh();
      received += data.length;
      if (received > limit) return finish(tooLarge(limit));
      const taking = take(data);
      if (!taking) return;
      source.pause();
      waiting = true;
      taking.then(onTaken, finish);
    };
    const onTaken = () => {
      waiting = false;
      timer.refresh();
      source.resume();
    };
    const timer = setTimeout(() => {
      // The client is not to blame while the service keeps it waiting.
      if (waiting) return;
      finish(
        new HoldfastError('timeout', `No more of the body came for ${formatDuration(stallTimeout)}. Send it again.`),
      );
    }, stallTimeout);
    if (req.aborted || req.destroyed) return onBreak();
    signal?.addEventListener('abort', onBreak);
    source.on('data', onData).on('end', onEnd);
    req.on('close', onBreak).on('aborted', onBreak);
  });
}

/**
 * An HTTP/2 request only relays its stream, which doubles the cost of every 16 KiB. The stream of an empty body ends
 * unread, and then only the request still has that to tell.
 */
function sourceOf(req: Request): Readable {
  const untouched = req instanceof Http2ServerRequest && !req.readableDidRead && !req.stream.readableEnded;
  return untouched ? req.stream : req;
}

/** The body as it arrives. Leaving the loop early keeps the connection open, as `consumeBody` does. */
export async function* streamBody(req: Request, rules: BodyRules): AsyncGenerator<Buffer> {
  const queue = new PassThrough({ objectMode: true });
  const left = new AbortController();
  const take = (data: Buffer) => (queue.write(data) ? undefined : once(queue, 'drain').then(() => {}));
  consumeBody(req, { ...rules, signal: left.signal }, take).then(
    () => queue.end(),
    (error: Error) => queue.destroy(error),
  );
  try {
    yield* queue as AsyncIterable<Buffer>;
  } finally {
    left.abort();
  }
}

/** Reads and drops a bounded rest of a refused body: many clients look at no reply until they have sent it all. */
export function discardBody(req: Request): void {
  let left = 2 * LIMITS.packBytes;
  sourceOf(req)
    .on('data', (data: Buffer) => {
      left -= data.length;
      if (left < 0) req.socket.destroy();
    })
    .resume();
}

function tooLarge(limit: number): HoldfastError {
  return new HoldfastError('too_large', `The body is larger than the ${formatBytes(limit)} that this request takes.`, {
    limit,
  });
}
