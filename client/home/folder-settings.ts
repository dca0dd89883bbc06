/** The file that holds one folder's settings. People may edit it, so a copy of what Holdfast last wrote lies beside it. */
import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { copyFile } from 'node:fs/promises';
import { basename, isAbsolute, join } from 'node:path';
import { printable } from '../../core/base/byte-path';
import { HoldfastError, messageOf, systemCode } from '../../core/base/errors';
import { decodeTextFile } from '../../core/base/text-file';
import { replaceFile } from './state-file';

/** How a service is reached. Without `server` it is the usual one: the login's, or else the embedded service. */
export interface FolderService {
  server?: string;
  apiKey?: string;
  /** The key's. A login to the same vault stands in for the key, so that a new key is given only once. */
  vault?: string;
  caFile?: string;
  proxy?: string | false;
}

export interface Patterns {
  exclude?: readonly string[];
  gitignore?: boolean;
}

/** Its patterns hold for every snapshot of the folder, whoever makes it. */
export interface FolderSettings extends Patterns {
  /** Absolute, with symlinks resolved. */
  path: string;
  name: string;
  /** The user chose the name, so it also holds on another service. */
  named?: boolean;
  /** Those of the editor's settings, as it last had them. They hold too. */
  editor?: Patterns;
  /** Those of the last one-off backup. They hold for `run`, `undo` and hooks, until the folder is watched. */
  lastBackup?: Patterns;
  service: FolderService;
  /** `user`: it was given to `protect`, `watch` or `folder`. Otherwise it is where a backup or the editor last sent it. */
  serviceBy?: 'user' | 'backup' | 'editor';
  /** It has been watched, or is now. */
  watched?: boolean;
  /** `background`: the background process watches it. `off`: the user has said that nothing is to. */
  protection?: 'background' | 'off';
}

export interface SettingsFile {
  file: string;
  /** Null if neither the file nor its copy can be read. */
  settings: FolderSettings | null;
  /** What the user is to be told of the file. */
  trouble?: string;
}

type Shape = Record<string, [what: string, fits: (value: unknown) => boolean] | { within: Shape }>;

const TEXT: Shape[string] = ['text', (value) => typeof value === 'string' && value !== ''];
const SWITCH: Shape[string] = ['true or false', (value) => typeof value === 'boolean'];
const PATTERNS: Shape = {
  exclude: ['a list of texts', (value) => Array.isArray(value) && value.every((item) => typeof item === 'string')],
  gitignore: SWITCH,
};
const SHAPE: Shape = {
  ...PATTERNS,
  path: ['an absolute path', (value) => typeof value === 'string' && isAbsolute(value)],
  name: TEXT,
  named: SWITCH,
  editor: { within: PATTERNS },
  lastBackup: { within: PATTERNS },
  service: {
    within: {
      server: TEXT,
      apiKey: TEXT,
      vault: TEXT,
      caFile: TEXT,
      proxy: ['text or false', (value) => typeof value === 'string' || value === false],
    },
  },
  serviceBy: oneOf('user', 'backup', 'editor'),
  watched: SWITCH,
  protection: oneOf('background', 'off'),
};

function oneOf(...words: string[]): Shape[string] {
  return [words.map((word) => `"${word}"`).join(' or '), (value) => words.includes(value as string)];
}

export function settingsFolder(home: string): string {
  return join(home, 'folders');
}

export function settingsFile(home: string, folder: string): string {
  const hint = basename(folder)
    .replace(/[^\w-]+/g, '_')
    .slice(0, 40);
  return join(settingsFolder(home), `${hint}-${createHash('sha256').update(folder).digest('hex').slice(0, 16)}.json`);
}

/** Null if the folder has none. */
export function readSettings(home: string, folder: string): SettingsFile | null {
  return readSettingsFile(home, settingsFile(home, folder));
}

export function readAllSettings(home: string): SettingsFile[] {
  let names: string[];
  try {
    names = readdirSync(settingsFolder(home)).filter((name) => /^[\w-]*\.json$/.test(name));
  } catch (error) {
    if (isAbsence(error)) return [];
    const trouble = `The folders' settings cannot be read (${messageOf(error)}).`;
    return [{ file: settingsFolder(home), settings: null, trouble }];
  }
  return names.sort().flatMap((name) => readSettingsFile(home, join(settingsFolder(home), name)) ?? []);
}

/** Without its settings, what a folder is to leave out would be uploaded. */
export function requireReadable({ settings, trouble }: SettingsFile): FolderSettings {
  if (settings) return settings;
  throw new HoldfastError('io', trouble!);
}

/** A damaged file is kept, as it may hold an edit of the user's. */
export async function writeSettings(home: string, settings: FolderSettings): Promise<void> {
  const file = settingsFile(home, settings.path);
  const text = `${JSON.stringify(settings, null, 2)}\n`;
  if (readSettings(home, settings.path)?.trouble) await copyFile(file, `${file}.damaged`).catch(() => {});
  await replaceFile(copyOf(file), text, { flush: !!settings.protection });
  await replaceFile(file, text, { flush: !!settings.protection });
}

function copyOf(file: string): string {
  return `${file}.copy`;
}

function isAbsence(error: unknown): boolean {
  return ['ENOENT', 'ENOTDIR'].includes(systemCode(error) ?? '');
}

function readSettingsFile(home: string, file: string): SettingsFile | null {
  const parse = (bytes: Buffer, { strict }: { strict: boolean }) => {
    const settings = JSON.parse(decodeTextFile(bytes)) as FolderSettings;
    checkShape(settings, SHAPE, 'it', strict);
    const lacking = (['path', 'name', 'service'] as const).find((key) => settings[key] === undefined);
    if (lacking) throw new Error(`it has no "${lacking}"`);
    if (settingsFile(home, settings.path) !== file) throw new Error('its "path" is that of another folder');
    return settings;
  };
  let bytes: Buffer | undefined;
  try {
    return { file, settings: parse((bytes = readFileSync(file)), { strict: true }) };
  } catch (error) {
    if (isAbsence(error)) return null;
    // A parser's message can quote the file, which holds a key.
    const cause = error instanceof SyntaxError ? 'it is not valid JSON' : messageOf(error);
    const what = `The settings in ${printable(file)} cannot be read: ${cause}.`;
    try {
      const copy = readFileSync(copyOf(file));
      const settings = parse(copy, { strict: false });
      // A key that the copy has too is no slip of the user's: a later Holdfast wrote it.
      if (bytes?.equals(copy)) return { file, settings };
      return { file, settings, trouble: `${what} Until it is mended, its last good copy is used.` };
    } catch {
      return { file, settings: null, trouble: `${what} Mend it, or delete it and protect that folder again.` };
    }
  }
}

/** Unless `strict`, keys that are not known pass. */
function checkShape(value: unknown, shape: Shape, title: string, strict: boolean): void {
  if (typeof value !== 'object' || value === null || Array.isArray(value))
    throw new Error(`${title} must be an object`);
  for (const [key, inner] of Object.entries(value)) {
    const rule = Object.hasOwn(shape, key) ? shape[key] : undefined;
    if (!rule && strict) throw new Error(`there is no setting "${printable(key)}"`);
    if (!rule) continue;
    if ('within' in rule) checkShape(inner, rule.within, `"${key}"`, strict);
    else if (!rule[1](inner)) throw new Error(`"${key}" must be ${rule[0]}`);
  }
}
