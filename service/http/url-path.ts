import { isEntryName } from '../../core/base/byte-path';
import { HoldfastError } from '../../core/base/errors';
import type { BytePath } from '../../native/helper';

/** The names in a URL's path, as bytes, since a name need not be UTF-8. */
export function decodeSegments(path: string): BytePath[] {
  const names = path
    .split('/')
    .filter((segment) => segment !== '')
    .map((segment) =>
      segment.replace(/%([0-9a-f]{2})/gi, (_all, hex: string) => String.fromCharCode(parseInt(hex, 16))),
    );
  if (names.every(isEntryName)) return names;
  throw new HoldfastError('bad_request', 'No name in a path can be "." or "..", or hold a slash or a zero byte.');
}

export function encodeSegment(name: BytePath): string {
  return name.replace(/[^\w.~-]/g, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`);
}
