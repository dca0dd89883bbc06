/**
 * What `holdfast login` saves: one login an address. The current one is where a verb goes that is told of no service.
 * The others stay for the folders that still use theirs.
 */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { HoldfastError, systemCode } from '../../../core/base/errors';
import { decodeTextFile } from '../../../core/base/text-file';
import { sameAddress } from '../../base/address';
import { holdfastHome, homeFailure, prepareHome } from '../home';
import { replaceFile } from '../state-file';
import { keyringIsOn, SecretStore, type KeptSecret, type Secret } from './secret-store';

export interface Login {
  /** In the form that `serviceAddress` gives. */
  server: string;
  vault: string;
  caFile?: string;
  proxy?: string | false;
  current?: boolean;
}

/** Its secrets are fetched when they are asked for, since that may start a program. */
export interface SavedConnection extends Login {
  apiKey(): Promise<string | undefined>;
  passphrase(): Promise<string | undefined>;
  /** Fetches no secret. */
  places(): Promise<Record<SecretKind, KeptSecret['place'] | null>>;
}

export type SecretKind = 'apiKey' | 'passphrase';

/** It is replaced at each login and logout, so a long-lived process can watch it. */
export function loginsFile(home: string): string {
  return join(home, 'logins.json');
}

/** The home's current login, or with `server` the one for that address. Throws if the file is damaged. */
export function savedConnection(home = holdfastHome(), server?: string): SavedConnection | null {
  const login = readLogins(home).find((one) => (server === undefined ? one.current : sameAddress(one.server, server)));
  if (!login) return null;
  const secrets = new SecretStore(home);
  const [key, passphrase] = [secretName('apiKey', login), secretName('passphrase', login)];
  return {
    ...login,
    apiKey: () => secrets.get(key),
    passphrase: () => secrets.get(passphrase),
    places: async () => ({ apiKey: await secrets.placeOf(key), passphrase: await secrets.placeOf(passphrase) }),
  };
}

/** A damaged file is never taken for an absent one: backups would go to the embedded service without a word. */
export function readLogins(home: string): Login[] {
  try {
    const logins: unknown = JSON.parse(decodeTextFile(readFileSync(loginsFile(home))));
    if (Array.isArray(logins) && logins.every(isLogin)) return logins;
  } catch (error) {
    if (systemCode(error) === 'ENOENT' || systemCode(error) === 'ENOTDIR') return [];
    if (systemCode(error)) throw homeFailure(home, error);
  }
  throw new HoldfastError(
    'io',
    `The saved login in ${loginsFile(home)} is damaged. Run "holdfast login URL" again, or "holdfast logout".`,
  );
}

/** For a caller that replaces the file, or can do without it. */
export function readableLogins(home: string): Login[] {
  try {
    return readLogins(home);
  } catch {
    return [];
  }
}

/** Adds or replaces the login for its address. That does not make it the current one. */
export async function saveLogin(home: string, login: Login): Promise<void> {
  prepareHome(home);
  const logins = readableLogins(home);
  const earlier = logins.find(({ server }) => server === login.server);
  if (earlier && earlier.vault !== login.vault) await new SecretStore(home).remove(secretName('passphrase', earlier));
  await writeLogins(home, [...logins.filter((one) => one !== earlier), { ...login, current: earlier?.current }]);
}

/** Tries what saving will do, for a caller that gets its secret only once. */
export async function requireWritable(home: string): Promise<void> {
  const secrets = new SecretStore(home);
  keyringIsOn();
  await secrets.put('a trial', 'a trial', { keyring: false });
  await secrets.remove('a trial');
}

export function saveSecret(
  home: string,
  login: Login,
  kind: SecretKind,
  secret: Secret,
  options?: { keyring?: boolean },
): Promise<KeptSecret> {
  return new SecretStore(home).put(secretName(kind, login), secret, options);
}

export function removeSecret(home: string, login: Login, kind: SecretKind): Promise<boolean> {
  return new SecretStore(home).remove(secretName(kind, login));
}

export function makeCurrent(home: string, server: string): Promise<void> {
  return writeLogins(
    home,
    readLogins(home).map((login) => ({ ...login, current: login.server === server || undefined })),
  );
}

/** Returns false if a secret stayed behind in a keyring that could not be reached. */
export async function removeLogins(home: string, removed: readonly Login[]): Promise<boolean> {
  let cleared = true;
  for (const login of removed) {
    for (const kind of ['apiKey', 'passphrase'] as const) cleared = (await removeSecret(home, login, kind)) && cleared;
  }
  await writeLogins(
    home,
    readableLogins(home).filter((login) => !removed.some(({ server }) => server === login.server)),
  );
  return cleared;
}

export function secretName(kind: SecretKind, { server, vault }: Login): string {
  return kind === 'apiKey' ? `the key for ${server}` : `the passphrase of "${vault}" at ${server}`;
}

function writeLogins(home: string, logins: Login[]): Promise<void> {
  return replaceFile(loginsFile(home), `${JSON.stringify(logins, null, 2)}\n`, { flush: true }).catch(
    (error: unknown) => {
      throw homeFailure(home, error);
    },
  );
}

function isLogin(value: unknown): value is Login {
  const { server, vault, caFile = '', proxy = '' } = (value ?? {}) as Partial<Login>;
  return !!server && [server, vault, caFile, proxy === false ? '' : proxy].every((text) => typeof text === 'string');
}
