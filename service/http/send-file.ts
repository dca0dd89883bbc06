import contentDisposition from 'content-disposition';
import type { Request, Response } from 'express';
import { contentType as withCharset, lookup } from 'mime-types';
import { displayPath, pathToBuffer } from '../../core/base/byte-path';
import { HoldfastError } from '../../core/base/errors';
import { displayDate, MINUTE } from '../../core/base/units';
import type { Entry } from '../../core/format/entry';
import { BINARY_TYPE } from '../../core/protocol/wire';
import { streamFile } from '../../core/tree/file-reader';
import type { TreeReader } from '../../core/tree/tree-reader';
import type { BytePath } from '../../native/helper';
import { failedCondition, wantedRange } from './conditions';
import { streamReply } from './stream-reply';

export interface SendOptions {
  /** Asks a browser to save the file rather than show it. */
  download?: boolean;
  /** By default, what the name suggests. */
  contentType?: string;
  /** A quicker way to all of a small file's checked bytes. Where it gives null, the file is streamed. */
  whole?: () => Promise<Buffer | null>;
}

/** A player that was paused reads nothing for a long while. */
export const STALL_TIMEOUT = 10 * MINUTE;

/** Stored HTML and SVG get an origin of their own, run no script and load nothing. */
const SANDBOX = "sandbox; default-src 'none'; img-src data:; media-src 'self'; style-src 'unsafe-inline'";

export function fileType({ kind, name }: Entry): string {
  // Alone, a name such as `html` would be taken for an extension.
  return kind === 'symlink' ? 'text/plain' : (name.includes('.') && lookup(name)) || BINARY_TYPE;
}

/** Follows the content, so it holds from one snapshot to the next. */
export function fileTag(entry: Entry): string {
  return `"${entry.id ?? (pathToBuffer(entry.target).toString('base64url') || 'empty')}"`;
}

export function fileSize(entry: Entry): number {
  return entry.kind === 'symlink' ? entry.target.length : entry.size;
}

export function notRead(entry: Entry): HoldfastError {
  return new HoldfastError(
    'forbidden',
    `"${displayPath(entry.name)}" could not be read when this snapshot was made. Look in an earlier snapshot.`,
    { unread: true },
  );
}

export function disposition(name: BytePath, type: 'attachment' | 'inline' = 'attachment'): string {
  const shown = displayPath(name).replace(/[\\/\p{Bidi_Control}]/gu, '_');
  return contentDisposition(shown, { type, fallback: shown.replace(/[^ -~]|["%]/gu, '_') });
}

/**
 * Answers a GET or HEAD with a file, or with the target of a symlink as text. A failure before the first byte rejects
 * with the reply untouched; a later one rejects with the headers sent, and the caller must then break the stream.
 */
export async function sendFile(
  req: Request,
  res: Response,
  tree: TreeReader,
  entry: Entry,
  options: SendOptions = {},
): Promise<void> {
  if (entry.unread) throw notRead(entry);
  if (entry.kind === 'folder') throw new HoldfastError('bad_request', `"${displayPath(entry.name)}" is a folder.`);
  const size = fileSize(entry);
  const validators = { etag: fileTag(entry), modified: displayDate(entry) };
  const about = {
    ETag: validators.etag,
    'Last-Modified': validators.modified.toUTCString(),
    'Cache-Control': 'private, no-cache',
  };
  const refusal = failedCondition(req.headers, validators);
  if (refusal) return void res.status(refusal).set(about).end();
  const range = req.method === 'GET' ? wantedRange(req.headers, size, validators) : null;
  if (range === 'unsatisfiable') {
    res.set('Content-Range', `bytes */${size}`);
    throw new HoldfastError('range_not_satisfiable', `The range lies outside the file, which has ${size} bytes.`);
  }
  const { start, end } = range ?? { start: 0, end: size };
  const begin = () => {
    res.status(range ? 206 : 200).set({
      ...about,
      'Content-Length': String(end - start),
      'Accept-Ranges': 'bytes',
      'Content-Disposition': disposition(entry.name, options.download ? 'attachment' : 'inline'),
      'Content-Security-Policy': SANDBOX,
      'X-Content-Type-Options': 'nosniff',
      'Referrer-Policy': 'no-referrer',
    });
    res.setHeader('Content-Type', options.contentType ?? (withCharset(fileType(entry)) || BINARY_TYPE));
    if (range) res.set('Content-Range', `bytes ${start}-${end - 1}/${size}`);
    return res;
  };
  if (req.method === 'HEAD' || size === 0) return void begin().end();
  const whole = entry.kind === 'symlink' ? pathToBuffer(entry.target) : await options.whole?.();
  if (whole) return void begin().end(whole.subarray(start, end));
  await streamReply(res, beforeFirst(streamFile(tree, entry, start, end), begin), STALL_TIMEOUT);
}

/** Calls `begin` once the first part is at hand, so that an early error is not sent under the headers of a file. */
export async function* beforeFirst(parts: AsyncIterable<Buffer>, begin: () => unknown): AsyncGenerator<Buffer> {
  let begun = false;
  for await (const part of parts) {
    if (!begun) begin();
    begun = true;
    yield part;
  }
}
