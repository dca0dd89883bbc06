import type { IncomingHttpHeaders } from 'node:http';
import fresh from 'fresh';
import parseRange from 'range-parser';

export interface Validators {
  etag: string;
  modified: Date;
}

const toSecond = (date: Date) => Math.floor(date.getTime() / 1000) * 1000;

/** The status that a conditional request gets instead of the file, in the order of RFC 9110, 13.2.2. */
export function failedCondition(headers: IncomingHttpHeaders, { etag, modified }: Validators): 304 | 412 | null {
  const { 'if-match': match, 'if-none-match': noneMatch } = headers;
  if (match !== undefined) {
    if (!match.split(',').some((tag) => [etag, '*'].includes(tag.trim()))) return 412;
  } else if (toSecond(modified) > Date.parse(headers['if-unmodified-since'] ?? '')) return 412;
  if (noneMatch !== undefined) return fresh({ 'if-none-match': noneMatch }, { etag }) ? 304 : null;
  // A rollback brings an older mtime with other bytes, so only the very same date means unchanged.
  return Date.parse(headers['if-modified-since'] ?? '') === toSecond(modified) ? 304 : null;
}

/** The one range to send, up to but not including `end`. Null means the whole file, which also answers several ranges. */
export function wantedRange(
  headers: IncomingHttpHeaders,
  size: number,
  { etag, modified }: Validators,
): { start: number; end: number } | 'unsatisfiable' | null {
  const { range, 'if-range': condition } = headers;
  if (!range || !/^bytes=[\d\s,-]+$/i.test(range)) return null;
  if (condition !== undefined && condition !== etag && condition !== modified.toUTCString()) return null;
  // A suffix longer than the file asks for all of it.
  const clamped = range.replace(/([=,]\s*-)(\d+)/g, (_all, dash: string, n: string) => dash + Math.min(+n, size));
  const ranges = parseRange(size, clamped, { combine: true });
  if (ranges === -1) return 'unsatisfiable';
  return ranges === -2 || ranges.length !== 1 ? null : { start: ranges[0]!.start, end: ranges[0]!.end + 1 };
}
