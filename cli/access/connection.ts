import { isatty } from 'node:tty';
import {
  EMBEDDED,
  folderPassphrase,
  holdfastHome,
  routeOf,
  sameAddress,
  type ServiceRoute,
} from '../../client/api/basics';
import { withConnection, type Connection, type ConnectOptions, type SessionOptions } from '../../client/api/connect';
import type { HoldfastError } from '../../core/base/errors';
import { SECOND } from '../../core/base/units';
import { fromEnv, type ClientFlags } from '../flags/verb';
import { note, warn } from '../terminal/output';
import { knownFolderHere } from './paths';

const RETRY_NOTE_INTERVAL = 10 * SECOND;

/** The address that flags or the environment give, or `EMBEDDED`. */
export function namedServer(flags: ClientFlags): string | undefined {
  return flags.server ?? fromEnv('HOLDFAST_SERVER');
}

/** What flags and the environment name, if they name a service or a key at all. */
export function namedRoute(flags: ClientFlags): ServiceRoute | undefined {
  const server = namedServer(flags);
  if (server === undefined && flags.apiKey === undefined) return undefined;
  const { server: reached, apiKey, caFile, proxy } = connectOptions(flags);
  return { server: server === EMBEDDED ? server : reached, apiKey, caFile, proxy };
}

/**
 * Flags first, then the environment, then the folder's settings, then the login. A folder's key goes to no other service
 * than its own. The client adds what a login has for the address when it connects.
 */
export function connectOptions(flags: ClientFlags): ConnectOptions {
  const [home, given] = [holdfastHome(), givenOptions(flags)];
  const named = namedServer(flags) !== undefined;
  const folder = flags.folder === undefined ? orNullIf(named, knownFolderHere) : flags.folder;
  const own = orNullIf(named, () => routeOf(folder?.service ?? {}, home));
  if (!own || (named && !sameAddress(given.server, own.server))) return given;
  // A key in the environment with no server beside it may have been meant for some other service.
  const apiKey = given.apiKey ?? own.apiKey ?? (own.server && fromEnv('HOLDFAST_API_KEY'));
  const askPassphrase = async (vault: string) =>
    (folder && (await folderPassphrase(folder.source.path, home).get())) ?? given.askPassphrase?.(vault);
  return {
    ...given,
    server: own.server,
    apiKey,
    caFile: given.caFile ?? own.caFile,
    proxy: given.proxy ?? own.proxy,
    askPassphrase: folder?.settings.protection === 'background' ? askPassphrase : given.askPassphrase,
  };
}

/** Saved settings that cannot be read need not stop a verb that was told where to go. */
function orNullIf<T>(dispensable: boolean, read: () => T): T | null {
  try {
    return read();
  } catch (error) {
    if (dispensable) return null;
    throw error;
  }
}

/** What flags and the environment say by themselves. */
export function givenOptions(flags: ClientFlags): ConnectOptions {
  const server = namedServer(flags) === EMBEDDED ? undefined : namedServer(flags);
  let lastNote = -Infinity;
  return {
    server,
    // A key in the environment is meant for a named service; the embedded one has its own.
    apiKey: flags.apiKey ?? (server && fromEnv('HOLDFAST_API_KEY')),
    passphrase: fromEnv('HOLDFAST_PASSPHRASE'),
    askPassphrase: isatty(0) ? (vault) => askSecret(`Passphrase of the vault "${vault}":`) : undefined,
    onAltered: fromEnv('HOLDFAST_ALTERED') === 'skip' ? warnOfAltered : undefined,
    onWarning: warn,
    caFile: flags.caFile,
    proxy: flags.proxy,
    limitUpload: flags.limitUpload,
    onRetry(error) {
      // Requests in flight fail together, and one line says it for all of them.
      if (performance.now() - lastNote < RETRY_NOTE_INTERVAL) return;
      lastNote = performance.now();
      note(`Trying again: ${error.message}`);
    },
  };
}

const altered = new Set<unknown>();

function warnOfAltered({ details: { snapshot } }: HoldfastError): void {
  if (!altered.has(snapshot)) warn(`Snapshot ${String(snapshot).slice(0, 32)} is altered or forged, and left out.`);
  altered.add(snapshot);
}

/** Never echoes. `variable` is where a script puts the answer. */
export async function askSecret(question: string, variable = 'HOLDFAST_PASSPHRASE'): Promise<string> {
  return (await import('../terminal/prompt')).ask(question, { secret: true, otherwise: `Set ${variable}.` });
}

export function withVault<T>(
  flags: ClientFlags,
  use: (connection: Connection) => Promise<T>,
  extra: SessionOptions = {},
): Promise<T> {
  let told = false;
  const onOffline = (error: Error) => {
    if (!told) note(`Going by the recent history on this machine. ${error.message}`);
    told = true;
  };
  return withConnection({ ...connectOptions(flags), journalsMayDo: true, onOffline, ...extra }, use);
}

/** `Rust helper`, or the twin and why it stands in. */
export async function describeHelper(kind: 'native' | 'portable'): Promise<string> {
  if (kind === 'native') return 'Rust helper';
  const reason = (await import('../../native/load')).fallbackReason();
  return reason ? `portable twin (${reason})` : 'portable twin';
}
