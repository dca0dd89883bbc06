/** REFs as they may be typed inside a known folder: `./a.txt`, `src/b`, `@~1` and `@20m:a.txt`, with no source's name. */
import { lstatSync } from 'node:fs';
import { isAbsolute } from 'node:path';
import { leadingWhen, parseRef } from '../../client/api/basics';
import type { Connection } from '../../client/api/connect';
import { pathToText } from '../../core/base/byte-path';
import { HoldfastError } from '../../core/base/errors';
import type { StoreFlags } from '../flags/store-flags';
import type { ClientFlags } from '../flags/verb';
import { withVault } from './connection';
import { folderForSources, isSource, namesOtherService, withFolder, type NamedFolder } from './known-folder';
import { withStore } from './open-store';
import { absolutePath, findKnownFolder, knownFolderHere, pathInSource, requireKnownFolder } from './paths';

export type Refs = readonly [string, ...string[]];
type Use<T> = (connection: Connection, refs: Refs, folder?: NamedFolder) => Promise<T>;

/**
 * Connects, and gives each REF in its full form. What starts with a source's name means that source, on the service of
 * the folder that goes by the name. Only where the service has no such source is a word taken for a file of the
 * known folder.
 */
export async function withRefs<T>(flags: ClientFlags & StoreFlags, typed: Refs, use: Use<T>): Promise<T> {
  if (flags.store !== undefined) return withStore(flags, (connection) => use(connection, typed));
  const nameless = typed.find((text) => text !== '' && nameIn(text) === null);
  if (typed.includes('')) return withVault(flags, (connection) => use(connection, typed));
  const known = nameless && !/^[@:]/.test(nameless) ? findKnownFolder(nameless) : knownFolderHere();
  if (nameless === undefined) {
    const names = typed.map((text) => nameIn(text)!);
    const folder = await folderForSources(flags, names);
    const elsewhere = known && namesOtherService(flags, known) && (await namedServiceDecides(flags, typed));
    if (!known || elsewhere || folder?.file !== known.file)
      return withVault({ ...flags, folder }, (connection) => use(connection, typed));
  }
  if (!known) return withVault(flags, (connection) => use(connection, typed));
  return withFolder(flags, known, async (connection, folder) => {
    const [first, ...rest] = await Promise.all(typed.map((text) => fullRef(connection, folder, text)));
    return use(connection, [first!, ...rest], folder);
  });
}

/**
 * For a verb that covers every snapshot: a path in a known folder, all of that folder, or `NAME[:PATH]`. Here a path comes
 * first, if it is on the disk.
 */
export async function withSourcePath<T>(
  flags: ClientFlags,
  typed: string | undefined,
  use: (connection: Connection, source: string, path: string) => Promise<T>,
): Promise<T> {
  if (typed === undefined || nameIn(typed) === null || isOnDisk(typed)) {
    return withFolder(flags, requireKnownFolder(typed), (connection, { name, path }) =>
      use(connection, name, typed === undefined ? '' : pathInSource(path, typed)),
    );
  }
  return withRefs(flags, [typed], (connection, [ref]) => {
    const { source, when, path } = parseRef(ref);
    if (when === 'latest') return use(connection, source, pathToText(path));
    throw new HoldfastError('usage', `This covers every snapshot. Leave the @WHEN out of "${typed}".`);
  });
}

/** The source's name that a REF starts with, or null where it starts with none. */
function nameIn(text: string): string | null {
  const name = /^[^@:]*/.exec(text)![0];
  return isAbsolute(text) || /^\.{0,2}$|[/\\]/.test(name) ? null : name;
}

/** That service may have nothing of the known folder, so only a word that is a path and no source brings the folder in. */
async function namedServiceDecides(flags: ClientFlags, typed: readonly string[]): Promise<boolean> {
  if (!typed.some(isOnDisk)) return true;
  const named = await withVault(flags, (connection) =>
    Promise.all(typed.map((text) => isSource(connection, nameIn(text)!))),
  );
  return named.includes(true);
}

async function fullRef(connection: Connection, { name, path }: NamedFolder, text: string): Promise<string> {
  if (text.startsWith(':')) return `${name}:${pathInSource(path, text.slice(1) || '.')}`;
  if (text.startsWith('@')) {
    const snapshots = text.includes(':') ? await connection.snapshots(name) : [];
    const when = leadingWhen(text.slice(1), [...new Set(snapshots.flatMap(({ label }) => label ?? []))]);
    const rest = text.slice(when.length + 2);
    // The slash keeps a path that starts with digits from being read as part of a time.
    return `${name}@${when}${rest && `:/${pathInSource(path, rest)}`}`;
  }
  if (nameIn(text) === null) return `${name}:${pathInSource(path, text)}`;
  if (await isSource(connection, nameIn(text)!)) return text;
  const inside = pathInSource(path, text);
  const { fileHistory } = await import('../../client/api/history');
  return isOnDisk(text) || (await fileHistory(connection, name, inside)).length > 0 ? `${name}:${inside}` : text;
}

function isOnDisk(text: string): boolean {
  try {
    return !!lstatSync(absolutePath(text));
  } catch {
    return false;
  }
}
