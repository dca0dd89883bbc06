import cors from 'cors';
import type { RequestHandler } from 'express';
import { printable } from '../../core/base/byte-path';
import { HoldfastError } from '../../core/base/errors';
import { API_ROOT } from '../../core/protocol/wire';

const EXPOSED = [
  'Accept-Ranges',
  'Content-Disposition',
  'Content-Range',
  'ETag',
  'X-Holdfast-Metadata',
  'X-Holdfast-Snapshot',
];

/** Lets pages from these origins, and no others, read the API's replies. They still need a key or a link. */
export function allowOrigins(origins: readonly string[]): RequestHandler {
  const allow = cors({ origin: origins.map(checkOrigin), exposedHeaders: EXPOSED, maxAge: 600 });
  return (req, res, next) => (req.path.startsWith(`${API_ROOT}/`) ? allow(req, res, next) : next());
}

function checkOrigin(text: string): string {
  const url = URL.canParse(text) ? new URL(text) : null;
  if (url && url.href === `${url.origin}/` && !url.host.includes('*')) return url.origin;
  throw new HoldfastError('usage', `"${printable(text)}" is no origin. Write one such as https://app.example.com.`);
}
