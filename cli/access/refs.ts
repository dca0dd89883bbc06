/** REFs as they may be typed inside a known folder: `./a.txt`, `src/b`, `@~1` and `@20m:a.txt`, with no source's name. */
import { existsSync, lstatSync } from 'node:fs';
import { isAbsolute } from 'node:path';
import {
  embeddedStore,
  holdfastHome,
  leadingWhen,
  parseRef,
  savedConnection,
  type KnownFolder,
} from '../../client/api/basics';
import type { Connection } from '../../client/api/connect';
import { pathToText } from '../../core/base/byte-path';
import { HoldfastError } from '../../core/base/errors';
import { LIMITS } from '../../core/base/limits';
import { toSourceName } from '../../core/tree/snapshot';
import type { StoreFlags } from '../flags/store-flags';
import type { ClientFlags } from '../flags/verb';
import { connectOptions, namedServer, withVault } from './connection';
import {
  absolutePath,
  findKnownFolder,
  pathInSource,
  requireKnownFolder,
  withFolder,
  type NamedFolder,
} from './known-folder';
import { withStore } from './open-store';

export type Refs = readonly [string, ...string[]];
type Use<T> = (connection: Connection, refs: Refs, folder?: NamedFolder) => Promise<T>;

/**
 * Connects, and gives each REF in its full form. What starts with a source's name means what it does anywhere else, on
 * the same service. Only where that service has no such source is a word taken for a file of the known folder.
 */
export async function withRefs<T>(flags: ClientFlags & StoreFlags, typed: Refs, use: Use<T>): Promise<T> {
  if (flags.store !== undefined) return withStore(flags, (connection) => use(connection, typed));
  const nameless = typed.find((text) => text !== '' && nameIn(text) === null);
  const known = await findKnownFolder(nameless && !/^[@:]/.test(nameless) ? nameless : '.').catch(() => null);
  if (!known || typed.includes('')) return withVault(flags, (connection) => use(connection, typed));
  if (nameless === undefined && (await defaultServiceDecides(flags, known, typed)))
    return withVault(flags, (connection) => use(connection, typed));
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
    return withFolder(flags, await requireKnownFolder(typed), (connection, { name, path }) =>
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

async function defaultServiceDecides(
  flags: ClientFlags,
  known: KnownFolder,
  typed: readonly string[],
): Promise<boolean> {
  // The folder's own service outranks the login.
  if (known.service.server && !namedServer(flags) && savedConnection()) return false;
  const { server, apiKey } = connectOptions(flags);
  if (server === known.service.server && apiKey === known.service.apiKey) return false;
  if (!server && !existsSync(embeddedStore(holdfastHome()))) return false;
  const named = await withVault(flags, (connection) => Promise.all(typed.map((text) => isSource(connection, text))));
  return named.includes(true) || (server !== undefined && !typed.some(isOnDisk));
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
  if (await isSource(connection, text)) return text;
  const inside = pathInSource(path, text);
  const { fileHistory } = await import('../../client/api/history');
  return isOnDisk(text) || (await fileHistory(connection, name, inside)).length > 0 ? `${name}:${inside}` : text;
}

async function isSource(connection: Connection, text: string): Promise<boolean> {
  const name = nameIn(text)!.normalize('NFC');
  return name === toSourceName(name, LIMITS.sourceNameBytes) && (await connection.latest(name)) !== null;
}

function isOnDisk(text: string): boolean {
  try {
    return !!lstatSync(absolutePath(text));
  } catch {
    return false;
  }
}
