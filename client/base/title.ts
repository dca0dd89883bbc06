import { LIMITS } from '../../core/base/limits';

/** Any text as the title of a change: one line that fits in a snapshot. */
export function toTitle(text: string): string {
  const line = text.replace(/[\s\p{Cc}]+/gu, ' ').trim();
  const short = line.length > LIMITS.titleLength ? `${line.slice(0, LIMITS.titleLength - 1)}…` : line;
  // Half of a surrogate pair is not valid JSON to every catalog.
  return short.replace(/\p{Cs}/gu, '\ufffd');
}
