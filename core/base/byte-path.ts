import { isUtf8 } from 'node:buffer';
import type { BytePath } from '../../native/helper';

const BEYOND_ASCII = /[\u0080-\uffff]/;
const ESCAPED_BYTE = /([\udc80-\udcff])/u;
const ESCAPE_BASE = 0xdc00;

/** Lossless: a byte that is not part of valid UTF-8 becomes the lone surrogate U+DC00 + byte. */
export function pathToText(path: BytePath): string {
  if (!BEYOND_ASCII.test(path)) return path;
  const bytes = pathToBuffer(path);
  if (isUtf8(bytes)) return bytes.toString();
  let text = '';
  for (let at = 0; at < bytes.length;) {
    const length = [1, 2, 3, 4].find((n) => isUtf8(bytes.subarray(at, at + n)));
    text += length ? bytes.toString('utf8', at, at + length) : String.fromCharCode(ESCAPE_BASE + bytes[at]!);
    at += length ?? 1;
  }
  return text;
}

/** The inverse of `pathToText`. */
export function textToPath(text: string): BytePath {
  if (!BEYOND_ASCII.test(text)) return text;
  return text
    .split(ESCAPED_BYTE)
    .map((part, index) =>
      index % 2 ? String.fromCharCode(part.charCodeAt(0) - ESCAPE_BASE) : Buffer.from(part).toString('latin1'),
    )
    .join('');
}

/** The form that `node:fs` takes. */
export function pathToBuffer(path: BytePath): Buffer {
  return Buffer.from(path, 'latin1');
}

/** Text for one line of a terminal or a list: control characters and stray bytes are shown as `\xNN`. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\udc80-\udcff]/gu, (c) => `\\x${(c.charCodeAt(0) & 255).toString(16).padStart(2, '0')}`);
}

export function displayPath(path: BytePath): string {
  return printable(pathToText(path));
}

/** Paths inside a snapshot are relative and use `/`; the root is the empty path. */
export function joinPath(parent: BytePath, name: BytePath): BytePath {
  if (parent === '' || name === '') return parent + name;
  return parent.endsWith('/') ? parent + name : `${parent}/${name}`;
}

export function splitPath(path: BytePath): BytePath[] {
  return path.split('/').filter((segment) => segment !== '' && segment !== '.');
}

export function parentOf(path: BytePath): BytePath {
  return path.slice(0, Math.max(0, path.lastIndexOf('/')));
}

export function nameOf(path: BytePath): BytePath {
  return path.slice(path.lastIndexOf('/') + 1);
}

export function isWithin(path: BytePath, folder: BytePath): boolean {
  return folder === '' || path === folder || path.startsWith(`${folder}/`);
}

/** Whether an entry may bear this name. No such name can lead out of its folder on a POSIX system. */
export function isEntryName(name: BytePath): boolean {
  return name !== '' && name !== '.' && name !== '..' && !name.includes('/') && !name.includes('\0');
}

const PATHS_NAMED = 3;

/** Such as `a, b, c and 2 more`. */
export function namePaths(paths: readonly string[]): string {
  const more = paths.length - PATHS_NAMED;
  return paths.slice(0, PATHS_NAMED).join(', ') + (more > 0 ? ` and ${more} more` : '');
}
