/** Connects for a verb that works on a known folder, or on a source that may be one. */
import { existsSync } from 'node:fs';
import type { SourceOptions } from '../../client/api/backup';
import {
  allKnownFolders,
  backgroundRuns,
  embeddedStore,
  holdfastHome,
  isNamed,
  rememberFolder,
  routeOf,
  sameAddress,
  serviceToKeep,
  type FolderSource,
  type KnownFolder,
} from '../../client/api/basics';
import type { Connection, SessionOptions } from '../../client/api/connect';
import { printable } from '../../core/base/byte-path';
import { HoldfastError } from '../../core/base/errors';
import { LIMITS } from '../../core/base/limits';
import { toSourceName } from '../../core/tree/snapshot';
import type { ClientFlags } from '../flags/verb';
import { warn } from '../terminal/output';
import { connectOptions, givenOptions, namedRoute, namedServer, withVault } from './connection';
import { knownFolderHere, realPath } from './paths';

export type NamedFolder = SourceOptions & { name: string };

/** Whether flags or the environment name another service than the folder's own. */
export function namesOtherService(flags: ClientFlags, { service }: KnownFolder): boolean {
  if (namedServer(flags) === undefined) return false;
  return !sameAddress(givenOptions(flags).server, routeOf(service, holdfastHome()).server);
}

/** Connects to the folder's service. Flags and the environment outrank it, and its key never goes to another. */
export async function withFolder<T>(
  flags: ClientFlags,
  known: KnownFolder,
  use: (connection: Connection, folder: NamedFolder) => Promise<T>,
  extra: SessionOptions = {},
): Promise<T> {
  if (known.trouble) warn(known.trouble);
  if (known.settings.protection === 'background' && !(await backgroundRuns(holdfastHome())))
    warn('The background process that protects this folder does not run. Start it with "holdfast protect --start".');
  const useNamed = async (connection: Connection) =>
    use(connection, { ...known.source, name: await sourceNameOn(connection, known, flags) });
  return withVault({ ...flags, folder: known }, useNamed, extra);
}

/** For a verb that is given a source's name: on the service of the folder that goes by it, or else that has it. */
export async function withSource<T>(
  flags: ClientFlags,
  name: string,
  use: (connection: Connection) => Promise<T>,
): Promise<T> {
  return withVault({ ...flags, folder: await folderForSources(flags, [name]) }, use);
}

/** The known folder on whose service these names are to be looked up. Null for the usual service. */
export async function folderForSources(flags: ClientFlags, names: readonly string[]): Promise<KnownFolder | null> {
  const here = knownFolderHere();
  const hasName = ({ source }: KnownFolder) => names.some((name) => name.normalize('NFC') === source.name);
  if (here && hasName(here)) return here;
  const named = allKnownFolders().folders.filter(hasName);
  const services = new Set(named.map(({ service }) => JSON.stringify(routeOf(service, holdfastHome()))));
  if (services.size === 1) return named[0]!;
  if (!here || !isNamed(here.service) || namedServer(flags) !== undefined) return here;
  const usual = { ...flags, folder: null };
  if (!connectOptions(usual).server && !existsSync(embeddedStore(holdfastHome()))) return here;
  const found = await withVault(usual, (connection) => Promise.all(names.map((name) => isSource(connection, name))));
  return found.includes(true) ? null : here;
}

export async function isSource(connection: Connection, typed: string): Promise<boolean> {
  const name = typed.normalize('NFC');
  return name === toSourceName(name, LIMITS.sourceNameBytes) && (await connection.latest(name)) !== null;
}

/** The name that `backup` and `watch` are to use: the flag's, or the one that the user chose for the folder before. */
export function chosenName(path: string, flags: ClientFlags & { name?: string }): string | undefined {
  const { folder } = flags;
  const own = folder?.settings.named && folder.source.path === realPath(path) && !namesOtherService(flags, folder);
  return flags.name ?? (own ? folder.source.name : undefined);
}

/** A folder inside a known one takes on that one's service, to which it has just been sent. */
export function rememberUse(
  source: FolderSource,
  connection: Connection,
  flags: ClientFlags & { name?: string },
  { watched = false } = {},
): Promise<void> {
  const [named, { folder }] = [namedRoute(flags), flags];
  const inherited = folder && folder.source.path !== realPath(source.path) ? folder.service : {};
  const service = named ? serviceToKeep(named, connection) : inherited;
  return rememberFolder(source, service, { watched, named: flags.name !== undefined });
}

/** In another vault the folder's usual name may be somebody else's. */
async function sourceNameOn(connection: Connection, known: KnownFolder, flags: ClientFlags): Promise<string> {
  const { source, service } = known;
  const { apiKey } = givenOptions(flags);
  const elsewhere = namesOtherService(flags, known);
  const otherKey = apiKey !== undefined && apiKey !== service.apiKey && connection.info.vault !== service.vault;
  if (!elsewhere && !otherKey) return source.name;
  const { SourceMap } = await import('../../client/api/history');
  const [name] = (await SourceMap.of(connection, [{ path: source.path }])).roots.keys();
  if (name) return name;
  throw new HoldfastError(
    'not_found',
    `${connection.url} has no snapshots of ${printable(source.path)}. ` +
      'Back it up there first, or leave out --server and HOLDFAST_SERVER to use its own service.',
  );
}
