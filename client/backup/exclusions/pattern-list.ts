import { isUtf8 } from 'node:buffer';
import { constants } from 'node:fs';
import { readFile } from 'node:fs/promises';
import ignore, { type Ignore } from 'ignore';
import { displayPath, pathToBuffer, pathToText, textToPath } from '../../../core/base/byte-path';
import { messageOf, systemCode } from '../../../core/base/errors';
import { decodeTextFile } from '../../../core/base/text-file';
import type { BytePath } from '../../../native/helper';

export type Warn = (message: string) => void;

/** `kept`: a `!` pattern asks for it, which also overrides the defaults. */
export type Verdict = { leftOut: string } | 'kept' | null;

export interface MatchStyle {
  ignoreCase: boolean;
  /** A name matches whether its accents are composed (NFC) or not (NFD). */
  compose: boolean;
}

/** Patterns in gitignore syntax, each with where it is from. The last one that matches decides. Never changed. */
export class PatternList {
  constructor(
    private readonly style: MatchStyle,
    private readonly rules: Ignore | null = null,
  ) {}

  /** With the lines of an ignore file in `folder` added. `mend` may rewrite a line; the reason quotes it as written. */
  with(lines: readonly BytePath[], folder: BytePath, origin: string, mend = (line: BytePath) => line): PatternList {
    const base = this.spell(folder);
    const added = lines.flatMap((line) =>
      rebase(this.spell(mend(line)), base).map((pattern) => ({
        pattern,
        mark: `it matches "${displayPath(line).trim()}" in ${origin}`,
      })),
    );
    return added.length > 0 ? new PatternList(this.style, this.matcher().add(added)) : this;
  }

  /** With one folder brought back, so that what it holds is judged on its own. */
  keeping(folder: BytePath): PatternList {
    return new PatternList(this.style, this.matcher().add([`!/${escapePattern(this.spell(folder))}/`]));
  }

  followedBy({ rules }: PatternList): PatternList {
    return rules ? new PatternList(this.style, this.matcher().add(rules)) : this;
  }

  /** A matcher remembers every path that it is asked about, so ask for a new one for each folder. */
  judge(): (path: BytePath, isFolder: boolean) => Verdict {
    if (!this.rules) return () => null;
    const matcher = this.matcher();
    return (path, isFolder) => {
      const { ignored, unignored, rule } = matcher.test(this.spell(path) + (isFolder ? '/' : ''));
      return ignored ? { leftOut: rule!.mark! } : unignored ? 'kept' : null;
    };
  }

  private matcher(): Ignore {
    return ignore({ ignoreCase: this.style.ignoreCase, allowRelativePaths: true }).add(this.rules ?? []);
  }

  /** Git matches bytes. Moving the high ones and line ends aside keeps regular expressions from taking them for space. */
  private spell(path: BytePath): string {
    const bytes = this.style.compose ? composed(path) : path;
    return bytes.replace(/[\n\r\x80-\xff]/g, (byte) => String.fromCharCode(0xe000 + byte.charCodeAt(0)));
  }
}

export function composed(path: BytePath): BytePath {
  return /[\x80-\xff]/.test(path) ? textToPath(pathToText(path).normalize('NFC')) : path;
}

/** A pattern that matches this very text. */
export function escapePattern(text: string): string {
  return text.replace(/[\\*?[\] ]/g, '\\$&');
}

/** A line of an ignore file in `folder`, as it would read in the root. One list can then hold all the files. */
function rebase(line: string, folder: string): string[] {
  const [, negation = '', pattern = ''] = /^(!?)(.*)$/.exec(line) ?? [];
  if (line.startsWith('#') || /^\/? *$/.test(pattern)) return [];
  if (folder === '') return [line];
  const anchored = /\/(?! *$)/.test(pattern);
  return [`${negation}/${escapePattern(folder)}/${anchored ? pattern.replace(/^\//, '') : `**/${pattern}`}`];
}

/** Empty if it cannot be read. That is worth a warning unless the file is `optional` and absent. */
export async function readIgnoreFile(path: BytePath, warn: Warn, { optional = false } = {}): Promise<string> {
  try {
    // Without waiting, in case it is a link to a FIFO.
    const bytes = await readFile(pathToBuffer(path), { flag: constants.O_RDONLY | constants.O_NONBLOCK });
    const text = decodeTextFile(bytes, 'latin1');
    const line = text.split('\n').findIndex((pattern) => !pattern.startsWith('#') && !isUtf8(pathToBuffer(pattern)));
    if (line >= 0)
      warn(`Line ${line + 1} of ${displayPath(path)} is not UTF-8, so it may match nothing. Save the file as UTF-8.`);
    return text;
  } catch (error) {
    if (!optional || !['ENOENT', 'ENOTDIR'].includes(systemCode(error) ?? ''))
      warn(`Cannot read ${displayPath(path)}, so its patterns exclude nothing: ${messageOf(error)}.`);
    return '';
  }
}
