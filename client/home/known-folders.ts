/** What the home remembers of each folder that is watched or backed up, so that no verb needs its flags again. */
import { once } from 'node:events';
import { statSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { SECOND } from '../../core/base/units';
import { realPathSync } from '../../native/file-names';
import { sameAddress } from '../base/address';
import {
  readAllSettings,
  readSettings,
  requireReadable,
  writeSettings,
  type FolderService,
  type FolderSettings,
  type Patterns,
} from './folder-settings';
import { holdfastHome } from './home';
import { takeLock } from './process-lock';

export interface FolderSource extends Patterns {
  path: string;
  name: string;
}

export interface KnownFolder {
  /** Its path is absolute, with symlinks resolved. */
  source: FolderSource;
  service: FolderService;
  /** It has been watched, or is now. */
  watched: boolean;
  settings: FolderSettings;
  file: string;
  /** The file is damaged, and its copy stands in. */
  trouble?: string;
}

export interface RememberOptions {
  /** A watcher's patterns become the folder's own. A one-off backup's do not. */
  watched?: boolean;
  /** The patterns and the service are those of the editor's settings. */
  byEditor?: boolean;
  /** The user gave the name. */
  named?: boolean;
}

/** A process that is suspended in the middle of a change must not hold up all others. */
const LONGEST_TURN = 2 * SECOND;

/**
 * Records a folder with the service that flags or settings named for it, if any. A one-off backup never changes where a
 * watched folder goes, or a copy to a second service would redirect it. It does nothing for a file or a device, or where
 * the home cannot be written: a backup reports that itself.
 */
export async function rememberFolder(
  source: FolderSource,
  { home = holdfastHome(), ...service }: FolderService & { home?: string },
  options: RememberOptions = {},
): Promise<void> {
  try {
    if (statSync(source.path).isDirectory())
      await changeFolder(source.path, (earlier) => afterUse(earlier, source, service, options), home);
  } catch {
    // The folder stays as it was known.
  }
}

/** The settings of a folder that has just been backed up or watched. */
export function afterUse(
  earlier: FolderSettings | null,
  { path, name, exclude = [], gitignore = false }: FolderSource,
  service: FolderService,
  { watched = false, byEditor = false, named = false }: RememberOptions,
): FolderSettings {
  const next: FolderSettings = { path: realPlace(path), name, service: {}, ...earlier };
  const by = byEditor ? 'editor' : watched ? 'user' : 'backup';
  // Nothing but "protect" and "folder" redirects the background process.
  const stays =
    next.protection === 'background' || (byEditor && next.serviceBy === 'user') || (!watched && next.watched);
  if (!stays && (isNamed(service) || (byEditor && next.serviceBy === 'editor')))
    Object.assign(next, withService(service, by));
  // The name is that on the folder's own service, and a one-off backup under another does not change it.
  if (!next.watched || (watched && (!stays || byEditor || !isNamed(service)))) next.name = name;
  if (byEditor) next.editor = { exclude, gitignore };
  else if (!watched && !next.watched) next.lastBackup = { exclude, gitignore };
  else if (watched) Object.assign(next, withPatterns(next, { exclude, gitignore }));
  return watched ? { ...next, named: named || next.named, watched, lastBackup: undefined } : next;
}

/** Whether these are settings of their own, and not the usual service's. A key alone is one of the embedded service. */
export function isNamed({ server, apiKey }: FolderService): boolean {
  return !!(server || apiKey);
}

export function withService(
  { server, apiKey, vault, caFile, proxy }: FolderService,
  by: FolderSettings['serviceBy'],
): Pick<FolderSettings, 'service' | 'serviceBy'> {
  if (!isNamed({ server, apiKey })) return { service: {}, serviceBy: undefined };
  const given = Object.entries({ server, apiKey, vault, caFile: caFile && resolve(caFile), proxy });
  return { service: Object.fromEntries(given.filter(([, value]) => value !== '')), serviceBy: by };
}

/** A pattern that is given again moves to the end, where it outranks the others. */
export function withPatterns(own: Patterns, { exclude = [], gitignore }: Patterns): Patterns {
  return {
    exclude: [...(own.exclude ?? []).filter((pattern) => !exclude.includes(pattern)), ...exclude],
    gitignore: !!(own.gitignore || gitignore),
  };
}

/** `change` gets null for a folder that is not known, and may return that to leave it so. */
export async function changeFolder(
  path: string,
  change: (earlier: FolderSettings | null) => FolderSettings | null,
  home = holdfastHome(),
): Promise<void> {
  const folder = realPlace(path);
  const changed = () => {
    const found = readSettings(home, folder);
    const earlier = found && requireReadable(found);
    const next = change(earlier);
    return JSON.stringify(next) === JSON.stringify(earlier) ? null : next;
  };
  if (!changed()) return;
  const release = await takeTurn(home, `settings of ${folder}`);
  try {
    const next = changed();
    if (next) await writeSettings(home, next);
  } finally {
    release();
  }
}

/**
 * Makes `server` the own service of the folders that follow the login, and returns their paths. For a login that is about to
 * be replaced or removed: that alone must not send a folder to somebody else's service, or keep it on this machine.
 */
export async function keepFollowersOn(server: string, home: string): Promise<string[]> {
  const followers = allKnownFolders(home).folders.filter(({ service }) => !isNamed(service));
  const paths = followers.map(({ source }) => source.path);
  for (const path of paths)
    await changeFolder(path, (own) => own && { ...own, ...withService({ server }, 'user') }, home);
  return paths;
}

/** Gives the folders whose own service is `from` the address `to`. All else stays, a key of their own too. */
export async function readdressFolders(from: string, to: string, home: string): Promise<void> {
  for (const { source, service } of allKnownFolders(home).folders) {
    if (!sameAddress(service.server, from)) continue;
    await changeFolder(source.path, (own) => own && { ...own, service: { ...own.service, server: to } }, home);
  }
}

async function takeTurn(home: string, key: string): Promise<() => void> {
  for (const giveUp = performance.now() + LONGEST_TURN; performance.now() < giveUp;) {
    const lock = await takeLock(home, key, () => {});
    if (lock.held) return lock.release;
    await Promise.race([once(lock.holder.resume(), 'close').catch(() => {}), sleep(100)]);
    lock.holder.destroy();
  }
  return () => {};
}

/** Exactly this folder. It need not exist any more. Throws if its settings cannot be read. */
export function knownFolderAt(path: string, home = holdfastHome()): KnownFolder | null {
  const found = readSettings(home, realPlace(path));
  return found && asKnown(requireReadable(found), found);
}

/** The innermost known folder that holds an absolute path. Neither needs to exist any more. */
export function knownFolderAround(path: string, home = holdfastHome()): KnownFolder | null {
  for (let folder = realPlace(path); ; folder = dirname(folder)) {
    const found = readSettings(home, folder);
    if (found) return asKnown(requireReadable(found), found);
    if (dirname(folder) === folder) return null;
  }
}

/** By path. `unreadable` says, by file, why the settings of others cannot be read. */
export function allKnownFolders(home = holdfastHome()): { folders: KnownFolder[]; unreadable: Map<string, string> } {
  const files = readAllSettings(home);
  const folders = files.flatMap((found) => (found.settings ? asKnown(found.settings, found) : []));
  return {
    folders: folders.sort((a, b) => (a.source.path < b.source.path ? -1 : 1)),
    unreadable: new Map(files.flatMap(({ file, settings, trouble }) => (settings ? [] : [[file, trouble!]]))),
  };
}

function asKnown(settings: FolderSettings, { file, trouble }: { file: string; trouble?: string }): KnownFolder {
  const { path, name, service, watched = false, lastBackup } = settings;
  return { source: { path, name, ...lastBackup }, service, watched, settings, file, trouble };
}

/** The path with symlinks resolved as far as it exists. */
export function realPlace(path: string): string {
  try {
    return realPathSync(path);
  } catch {
    return dirname(path) === path ? path : join(realPlace(dirname(path)), basename(path));
  }
}
