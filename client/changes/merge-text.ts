/** A three-way merge by line, of files in whatever encoding and with whatever line ends they were saved. */
import { isUtf8 } from 'node:buffer';
import { diff3Merge } from 'node-diff3';
import { MiB } from '../../core/base/limits';

export const LARGEST_MERGED = 16 * MiB;
/** The library takes time by the square of the lines between the first difference and the last. */
const MOST_LINES = 50_000;

export type Merged =
  | { outcome: 'clean'; bytes: Buffer }
  /** Both have conflict markers. There is no `text` of a file in some code page, which only its editor knows. */
  | { outcome: 'conflict'; bytes: Buffer; text?: string }
  /** `marked`: ours still has the markers of an earlier merge, and more would nest in them. */
  | { outcome: 'binary' | 'too-long' | 'marked' };

const [OPENING, CLOSING] = ['<<<<<<< now', '>>>>>>> before the change'];
const MARKER = new RegExp(`^(${OPENING}|${CLOSING})$`, 'gm');

const MARKS = { none: [], utf8: [0xef, 0xbb, 0xbf], utf16le: [0xff, 0xfe], utf16be: [0xfe, 0xff] };
type Encoding = keyof typeof MARKS;

interface Text {
  encoding: Encoding;
  /** UTF-8 or some code page, one byte a character, so that every byte comes out as it went in. */
  body: string;
}

/** Applies to `ours` what leads from `base` to `theirs`. The encoding and the line ends merge on their own. */
export function mergeText(ours: Buffer, base: Buffer, theirs: Buffer): Merged {
  const [a, o, b] = [decode(ours), decode(base), decode(theirs)];
  if (!a || !o || !b) return { outcome: 'binary' };
  const markers = ({ body }: Text) => body.match(MARKER)?.length ?? 0;
  if (markers(a) > markers(o)) return { outcome: 'marked' };
  const styles = [a, o, b].map(({ body }) => lineEnd(body));
  // A file that mixes its line ends keeps each one.
  const uniform = !styles.includes('mixed');
  const known = styles.map((style) => style ?? styles[1] ?? styles[0] ?? styles[2] ?? '\n');
  const end = uniform ? pick(known[0]!, known[1]!, known[2]!) : '\n';
  const [aLines, oLines, bLines] = [a, o, b].map(
    ({ body }) => (uniform ? body.replaceAll('\r\n', '\n') : body).match(/[^\n]*\n|[^\n]+/g) ?? [],
  );
  const merged = mergeLines(aLines!, oLines!, bLines!);
  if (!merged) return { outcome: 'too-long' };
  const body = merged.body.replaceAll('\n', end);
  const bytes = encode({ encoding: pick(a.encoding, o.encoding, b.encoding), body });
  if (!bytes) return { outcome: 'binary' };
  if (merged.clean) return { outcome: 'clean', bytes };
  const plain = Buffer.from(body, 'latin1');
  return { outcome: 'conflict', bytes, text: isUtf8(plain) ? plain.toString() : undefined };
}

/** The three-way merge of one value, in which ours wins a conflict. */
export function pick<T>(ours: T, base: T, theirs: T): T {
  return ours === base ? theirs : ours;
}

function mergeLines(a: string[], o: string[], b: string[]): { body: string; clean: boolean } | null {
  const shortest = Math.min(a.length, o.length, b.length);
  const agree = (at: number) => a.at(at) === o.at(at) && b.at(at) === o.at(at);
  let [head, tail] = [0, 0];
  while (head < shortest && agree(head)) head++;
  while (head + tail < shortest && agree(-1 - tail)) tail++;
  const [ours, base, theirs] = [a, o, b].map((lines) => lines.slice(head, lines.length - tail));
  if (Math.max(ours!.length, base!.length, theirs!.length) > MOST_LINES) return null;
  const regions = diff3Merge(ours!, base!, theirs!);
  const side = (lines: string[]) => lines.join('').replace(/(?<=[^\n])$/, '\n');
  const middle = regions.map(({ ok, conflict }) =>
    conflict ? `${OPENING}\n${side(conflict.a)}=======\n${side(conflict.b)}${CLOSING}\n` : (ok ?? []).join(''),
  );
  return {
    body: [...o.slice(0, head), ...middle, ...o.slice(o.length - tail)].join(''),
    clean: regions.every(({ conflict }) => !conflict),
  };
}

function lineEnd(body: string): '\n' | '\r\n' | 'mixed' | undefined {
  const [windows, unix] = [body.includes('\r\n'), /(?<!\r)\n/.test(body)];
  if (body.includes('\r\r\n') || (windows && unix)) return 'mixed';
  return windows ? '\r\n' : unix ? '\n' : undefined;
}

/** Null for what is not text, or would not be written back the same. */
function decode(bytes: Buffer): Text | null {
  const marked = (['utf8', 'utf16le', 'utf16be'] as const).find((name) =>
    MARKS[name].every((byte, at) => bytes[at] === byte),
  );
  const encoding = marked ?? 'none';
  let rest = bytes.subarray(MARKS[encoding].length);
  if (encoding === 'utf16le' || encoding === 'utf16be') {
    if (rest.length % 2) return null;
    rest = Buffer.from((encoding === 'utf16be' ? Buffer.from(rest).swap16() : rest).toString('utf16le'));
  }
  const text: Text = { encoding, body: rest.toString('latin1') };
  return !rest.includes(0) && encode(text)?.equals(bytes) ? text : null;
}

function encode({ encoding, body }: Text): Buffer | null {
  let bytes = Buffer.from(body, 'latin1');
  if (encoding === 'utf16le' || encoding === 'utf16be') {
    // Lines from a version in a code page have no UTF-16 form that is sure to be right.
    if (!isUtf8(bytes)) return null;
    bytes = Buffer.from(bytes.toString(), 'utf16le');
    if (encoding === 'utf16be') bytes.swap16();
  }
  return Buffer.concat([Buffer.from(MARKS[encoding]), bytes]);
}
