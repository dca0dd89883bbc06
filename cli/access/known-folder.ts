/** From where the command stands to a folder that Holdfast knows, its service and its key. */
import { basename, dirname, isAbsolute, join, resolve } from 'node:path';
import type { SourceOptions } from '../../client/api/backup';
import { knownFolderAround, pathInside, realPlace, sameAddress, type KnownFolder } from '../../client/api/basics';
import type { Connection, SessionOptions } from '../../client/api/connect';
import { printable } from '../../core/base/byte-path';
import { HoldfastError } from '../../core/base/errors';
import type { ClientFlags } from '../flags/verb';
import { warn } from '../terminal/output';
import { connectOptions, EMBEDDED, givenOptions, namedServer, withVault } from './connection';

export type NamedFolder = SourceOptions & { name: string };

/** The current folder, also after it has been deleted: that is when a rollback is wanted most. */
export function currentFolder(): string {
  try {
    return process.cwd();
  } catch {
    const { PWD } = process.env;
    if (PWD && isAbsolute(PWD)) return PWD;
    throw new HoldfastError('not_found', 'The current folder has been deleted. Go to another, and name a full path.');
  }
}

export function absolutePath(typed: string): string {
  if (typed === '') throw new HoldfastError('usage', 'The path is empty. Write "." for the current folder.');
  return isAbsolute(typed) ? resolve(typed) : resolve(currentFolder(), typed);
}

/** The known folder around the first path, or around the current folder. */
export async function findKnownFolder(typed = '.'): Promise<KnownFolder | null> {
  const path = absolutePath(typed);
  const known = await knownFolderAround(path);
  // A link inside one folder may lead to another, or to nowhere.
  const around = await knownFolderAround(dirname(path));
  return known && (known.source.path === realPlace(path) || !around) ? known : around;
}

/** `otherwise` is what a verb that also works elsewhere needs there. */
export async function requireKnownFolder(typed = '.', otherwise?: string): Promise<KnownFolder> {
  const known = await findKnownFolder(typed);
  if (known) return known;
  throw new HoldfastError(
    otherwise ? 'usage' : 'not_found',
    `${printable(absolutePath(typed))} is not in a folder that Holdfast knows. ` +
      `${otherwise ? `${otherwise}, or run` : 'Run'} "holdfast backup FOLDER" or "holdfast watch FOLDER" first.`,
  );
}

/** A path as it was typed, relative to the source. A symlink is itself, not its target. */
export function pathInSource(folder: string, typed: string): string {
  const path = absolutePath(typed);
  const inside =
    pathInside(folder, join(realPlace(dirname(path)), basename(path))) ?? pathInside(folder, realPlace(path));
  if (inside !== null) return inside;
  throw new HoldfastError('usage', `${printable(path)} lies outside ${printable(folder)}. Name paths of one folder.`);
}

/** Whether flags or the environment name another service than the folder's own. */
export function namesOtherService(flags: ClientFlags, { service }: KnownFolder): boolean {
  const named = namedServer(flags);
  return named !== undefined && !sameAddress(named === EMBEDDED ? undefined : named, service.server);
}

/** Connects to the folder's service. Flags and the environment outrank it, and its key never goes to another. */
export function withFolder<T>(
  flags: ClientFlags,
  known: KnownFolder,
  use: (connection: Connection, folder: NamedFolder) => Promise<T>,
  extra: SessionOptions = {},
): Promise<T> {
  const elsewhere = namesOtherService(flags, known);
  const { server, apiKey, caFile, proxy } = known.service;
  const given = givenOptions({ ...flags, server: flags.server ?? (elsewhere ? undefined : server) });
  // A key in the environment with no server beside it was meant for some other service.
  const key = givenOptions(flags).apiKey ?? apiKey ?? given.apiKey;
  const own = { server, apiKey: key, caFile: given.caFile ?? caFile, proxy: given.proxy ?? proxy };
  return withVault(
    flags,
    async (connection) => {
      const name = elsewhere || key !== apiKey ? await sourceNameOn(connection, known) : known.source.name;
      return use(connection, { ...known.source, name });
    },
    { ...(elsewhere ? {} : own), ...extra },
  );
}

/** For a verb that goes by flags and the environment alone, even in a known folder. */
export async function withUsualVault<T>(flags: ClientFlags, use: (connection: Connection) => Promise<T>): Promise<T> {
  await warnIfKeptElsewhere(flags, '.');
  return withVault(flags, use);
}

/** The embedded service is used for want of a name, though the folder around `typed` has a service of its own. */
export async function warnIfKeptElsewhere(flags: ClientFlags, typed: string): Promise<void> {
  if (connectOptions(flags).server) return;
  const known = await findKnownFolder(typed).catch(() => null);
  if (!known?.service.server) return;
  warn(
    `The history of ${printable(known.source.path)} is on ${printable(known.service.server)}, but this command uses the ` +
      'embedded service. To use that one, give --server and --api-key, or set HOLDFAST_SERVER and HOLDFAST_API_KEY.',
  );
}

/** In another vault the folder's usual name may be somebody else's. */
async function sourceNameOn(connection: Connection, { source }: KnownFolder): Promise<string> {
  const { SourceMap } = await import('../../client/api/history');
  const [name] = (await SourceMap.of(connection, [{ path: source.path }])).roots.keys();
  if (name) return name;
  throw new HoldfastError(
    'not_found',
    `${connection.url} has no snapshots of ${printable(source.path)}. ` +
      'Back it up there first, or leave out --server and HOLDFAST_SERVER to use its own service.',
  );
}
