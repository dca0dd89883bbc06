import { isUtf8 } from 'node:buffer';
import { constants } from 'node:fs';
import { readFile } from 'node:fs/promises';
import ignore, { type Ignore } from 'ignore';
import { displayPath, joinPath, pathToBuffer, textToPath } from '../../core/base/byte-path';
import { messageOf } from '../../core/base/errors';
import { decodeTextFile } from '../../core/base/text-file';
import type { BytePath, Inode } from '../../native/helper';
import type { Listing } from '../../native/listing';
import type { SourceOptions } from './backup-types';

export const IGNORE_FILE = '.holdfastignore';
export const DEFAULT_EXCLUDED_FOLDERS: ReadonlySet<string> = new Set(['node_modules', '__pycache__']);
const CACHE_TAG_SIGNATURE = 'Signature: 8a477f597d28d172789f06886806bc55';

/** `kept`: a `!` pattern asks for it, which also overrides the defaults. */
export type Verdict = { leftOut: string } | 'kept' | null;

/** The rules in force in one folder of a source, as git would apply them. Paths are relative to the source. */
export class IgnoreRules {
  private constructor(
    private readonly fileNames: readonly string[],
    private readonly fromFiles: Ignore | null,
    private readonly fromOptions: Ignore | null,
    /** The patterns that this folder adds to its parent's. A change calls for a scan of all below it. */
    readonly ownText: string,
  ) {}

  static forSource({ exclude = [], gitignore = false }: Pick<SourceOptions, 'exclude' | 'gitignore'>): IgnoreRules {
    const patterns = exclude.map((pattern) => shield(textToPath(pattern)));
    const fileNames = gitignore ? ['.gitignore', IGNORE_FILE] : [IGNORE_FILE];
    return new IgnoreRules(
      fileNames,
      null,
      patterns.length > 0 ? matcher().add(patterns) : null,
      JSON.stringify([fileNames, exclude]),
    );
  }

  /** The ignore files among a folder's entries, weakest first. */
  filesAmong(listing: Listing): BytePath[] {
    return this.fileNames.filter((name) => ['file', 'symlink'].includes(listing.kindOf(name) ?? ''));
  }

  /** The rules inside `folder`, which lies at `absolute` and holds these ignore files. */
  async enter(
    folder: BytePath,
    absolute: BytePath,
    files: readonly BytePath[],
    warn: (message: string) => void,
  ): Promise<IgnoreRules> {
    const texts = await Promise.all(files.map((name) => readIgnoreFile(joinPath(absolute, name), warn)));
    const text = texts.join('\n');
    const patterns = text ? text.split('\n').flatMap((line) => rebase(shield(line), shield(folder))) : [];
    const fromFiles =
      patterns.length > 0
        ? matcher()
            .add(this.fromFiles ?? [])
            .add(patterns)
        : this.fromFiles;
    return new IgnoreRules(this.fileNames, fromFiles, this.fromOptions, folder === '' ? this.ownText + text : text);
  }

  /** Judges the entries of one folder. A matcher remembers every path, so each folder gets a new one. */
  judge(folder: BytePath): (name: BytePath, isFolder: boolean) => Verdict {
    const patterns =
      (this.fromFiles ?? this.fromOptions) &&
      matcher()
        .add(this.fromFiles ?? [])
        .add(this.fromOptions ?? []);
    return (name, isFolder) => {
      const match = patterns?.test(shield(joinPath(folder, name)) + (isFolder ? '/' : ''));
      if (match?.unignored) return 'kept';
      if (match?.ignored) return { leftOut: 'it matches an ignore pattern' };
      return isFolder && DEFAULT_EXCLUDED_FOLDERS.has(name) ? { leftOut: `${name} is left out by default` } : null;
    };
  }
}

/** Why a folder is left out by default for what it holds, or null. */
export async function markedFolder(absolute: BytePath, listing: Listing): Promise<string | null> {
  const has = (name: string, kind: Inode['kind']) => listing.kindOf(name) === kind;
  if (has('pyvenv.cfg', 'file')) return 'it is a Python virtual environment';
  if (has('holdfast.json', 'file') && has('packs', 'folder')) return 'it is a Holdfast store';
  if (!has('CACHEDIR.TAG', 'file')) return null;
  const tag = await readFile(pathToBuffer(joinPath(absolute, 'CACHEDIR.TAG'))).catch(() => Buffer.alloc(0));
  return decodeTextFile(tag).startsWith(CACHE_TAG_SIGNATURE) ? 'it holds a CACHEDIR.TAG' : null;
}

function matcher(): Ignore {
  return ignore({ ignoreCase: false, allowRelativePaths: true });
}

/** Git matches bytes. Moving the high ones and line ends aside keeps regular expressions from taking them for space. */
function shield(bytes: BytePath): string {
  return bytes.replace(/[\n\r\x80-\xff]/g, (byte) => String.fromCharCode(0xe000 + byte.charCodeAt(0)));
}

/** A line of an ignore file in `folder`, as it would read in the source's root. One list can then hold all the files. */
function rebase(line: string, folder: string): string[] {
  const [, negation = '', pattern = ''] = /^(!?)(.*)$/.exec(line) ?? [];
  if (line.startsWith('#') || /^\/? *$/.test(pattern)) return [];
  if (folder === '') return [line];
  const anchored = /\/(?! *$)/.test(pattern);
  const base = folder.replace(/[\\*?[\] ]/g, '\\$&');
  return [`${negation}/${base}/${anchored ? pattern.replace(/^\//, '') : `**/${pattern}`}`];
}

async function readIgnoreFile(path: BytePath, warn: (message: string) => void): Promise<string> {
  try {
    // Without waiting, in case it is a link to a FIFO.
    const bytes = await readFile(pathToBuffer(path), { flag: constants.O_RDONLY | constants.O_NONBLOCK });
    const text = decodeTextFile(bytes, 'latin1');
    const line = text.split('\n').findIndex((pattern) => !pattern.startsWith('#') && !isUtf8(pathToBuffer(pattern)));
    if (line >= 0)
      warn(`Line ${line + 1} of ${displayPath(path)} is not UTF-8, so it may match nothing. Save the file as UTF-8.`);
    return text;
  } catch (error) {
    warn(`Cannot read ${displayPath(path)}, so its patterns exclude nothing: ${messageOf(error)}.`);
    return '';
  }
}
