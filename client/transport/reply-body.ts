import type { Readable } from 'node:stream';
import { MiB } from '../../core/base/limits';

const BUFFERED_BYTES = 4 * MiB;

/** Each item is all that has come since the last: a promise for every 16 KiB would cost more than the bytes do. */
export type ReplyBody = AsyncIterable<readonly Buffer[]>;

/**
 * The pieces of a reply as they arrive. Iterating over the stream itself would stop and start the socket every 16 KiB,
 * and copy what had gathered meanwhile.
 */
export async function* replyPieces(reply: Readable & { rstCode?: number }): ReplyBody {
  let pieces: Buffer[] = [];
  let bytes = 0;
  let ending = null as { error?: unknown } | null;
  let wake = () => {};
  const end = (error?: unknown) => {
    ending ??= { error };
    wake();
  };
  const closed = () => new Error('the connection was closed');
  reply.on('data', (data: Buffer) => {
    pieces.push(data);
    if ((bytes += data.length) > BUFFERED_BYTES) reply.pause();
    // The other pieces of this read from the socket come first.
    if (pieces.length === 1) setImmediate(() => wake());
  });
  // A reply over HTTP/2 can end without an error though its stream was reset, or its connection dropped.
  const wasCut = () => reply.rstCode !== undefined && (reply.rstCode !== 0 || reply.destroyed);
  reply.on('end', () => end(wasCut() ? closed() : undefined));
  reply.on('error', end).on('close', () => end(closed()));
  if (reply.destroyed) end(closed());
  while (pieces.length > 0 || !ending) {
    if (pieces.length === 0) await new Promise<void>((resolve) => (wake = resolve));
    const taken = pieces;
    [pieces, bytes] = [[], 0];
    reply.resume();
    yield taken;
  }
  if (ending.error) throw ending.error as Error;
}
