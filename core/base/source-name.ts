import { LIMITS } from './limits';

/** `@` and `:` delimit a REF, and a source is a folder in WebDAV. */
const FORBIDDEN_IN_NAME = /[@:/\\\p{Cc}\p{Cs}]/gu;
const encoder = new TextEncoder();

export const SOURCE_NAME_RULE =
  `A name has 1 to ${LIMITS.sourceNameBytes} bytes, is not "." or "..", ` +
  'and has no @, :, /, \\, control characters or spaces at its ends.';

export function isSourceName(text: string): boolean {
  return text.normalize('NFC') === toSourceName(text, LIMITS.sourceNameBytes);
}

/** The nearest valid source name, by default with room for a suffix. */
export function toSourceName(text: string, mostBytes = LIMITS.sourceNameBytes - 10): string {
  const characters = [...text.normalize('NFC').replace(FORBIDDEN_IN_NAME, '-').trim()].slice(0, mostBytes);
  while (encoder.encode(characters.join('')).length > mostBytes) characters.pop();
  const name = characters.join('').trim();
  return /^\.{0,2}$/.test(name) ? 'root' : name;
}
