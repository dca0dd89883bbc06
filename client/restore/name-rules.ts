import { mkdir, rm, statfs } from 'node:fs/promises';
import { joinPath, pathToBuffer, pathToText, textToPath } from '../../core/base/byte-path';
import type { BytePath, Helper } from '../../native/helper';
import { decodeListing } from '../../native/listing';
import { temporaryIn } from './temporary';

/** How a file system treats names. */
export interface NameRules {
  foldsCase: boolean;
  foldsUnicode: boolean;
  /** No `<>:"\|?*` or control characters, no dot or space at the end, no device names. */
  windows: boolean;
  utf8Only: boolean;
  /** At most 255 bytes, where others take 255 characters. */
  countsBytes: boolean;
}

export const STRICTEST: NameRules = {
  foldsCase: true,
  foldsUnicode: true,
  windows: true,
  utf8Only: true,
  countsBytes: true,
};
const POSIX: NameRules = { foldsCase: false, foldsUnicode: false, windows: false, utf8Only: false, countsBytes: true };
const WINDOWS: NameRules = { ...STRICTEST, foldsUnicode: false, countsBytes: false };
const MACOS: NameRules = { ...STRICTEST, windows: false, countsBytes: false };
/** The `statfs` types of FAT and exFAT on Linux. */
const FAT_TYPES = new Set([0x4d44, 0x2011bab0]);

const NAME_MAX = 255;
const WINDOWS_CHARACTERS = /[<>:"\\|?*]|[^ -\uffff]|[. ]$/g;
const WINDOWS_DEVICE = /^(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9¹²³]) *(?=\.|$)/i;
const STRAY_BYTES = /[\udc80-\udcff]/gu;

/** Equal for two names that the file system takes for one. */
export function foldName(name: BytePath, { foldsCase, foldsUnicode }: NameRules): string {
  const text = pathToText(name);
  const composed = foldsUnicode && text !== name ? text.normalize('NFC') : text;
  return foldsCase ? composed.toLowerCase() : composed;
}

export function isAllowed(name: BytePath, rules: NameRules): boolean {
  const text = pathToText(name);
  return (rules.countsBytes ? name : text).length <= NAME_MAX && withoutForbidden(text, rules) === text;
}

/** An allowed name that keeps the extension. `tag` makes it distinct. */
export function substituteName(name: BytePath, tag: string, rules: NameRules): BytePath {
  const [, stem = '', extension = ''] = /^(.+?)(\.\w{1,16})?$/s.exec(withoutForbidden(pathToText(name), rules)) ?? [];
  const characters = [...stem].map(textToPath);
  const ending = `~${tag}${extension}`;
  while (characters.join('').length + ending.length > NAME_MAX) characters.pop();
  return characters.join('') + ending;
}

function withoutForbidden(text: string, { windows, utf8Only }: NameRules): string {
  const valid = utf8Only ? text.replace(STRAY_BYTES, '_') : text;
  return windows ? valid.replace(WINDOWS_CHARACTERS, '_').replace(WINDOWS_DEVICE, '$&_') : valid;
}

/** Tries names out in a temporary folder inside `root`. */
export async function probeRules(helper: Helper, root: BytePath): Promise<NameRules> {
  const folder = temporaryIn(root);
  // On Windows some of the trial names would not stay in the folder.
  if (process.platform === 'win32' || !(await mkdir(pathToBuffer(folder), { recursive: true }).catch(() => null))) {
    return guessRules(root);
  }
  const trials: Record<keyof NameRules, BytePath[]> = {
    foldsCase: ['case', 'CASE'],
    foldsUnicode: ['\u00e9', 'e\u0301'].map(textToPath),
    windows: ['a:b', 'a?b', 'a\\b', 'dot.'],
    utf8Only: ['x\xff'],
    countsBytes: [textToPath('\u4e00'.repeat(100))],
  };
  try {
    await helper.makeFolders(Object.values(trials).flatMap((names) => names.map((name) => joinPath(folder, name))));
    const [listing] = await helper.listFolders([folder]);
    const made = new Set(Buffer.isBuffer(listing) ? decodeListing(listing).map(({ name }) => name) : []);
    const verdicts = Object.entries(trials).map(([rule, names]) => [rule, !names.every((name) => made.has(name))]);
    return Object.fromEntries(verdicts) as NameRules;
  } finally {
    await rm(pathToBuffer(folder), { recursive: true, force: true });
  }
}

/** What is usual for the platform and the type of file system, for when nothing may be written. */
export async function guessRules(root: BytePath): Promise<NameRules> {
  if (process.platform === 'win32') return WINDOWS;
  if (process.platform === 'darwin') return MACOS;
  for (let path = root; path; path = path.slice(0, path.lastIndexOf('/'))) {
    const found = await statfs(pathToBuffer(path)).catch(() => null);
    if (found) return FAT_TYPES.has(found.type) ? WINDOWS : POSIX;
  }
  return POSIX;
}
