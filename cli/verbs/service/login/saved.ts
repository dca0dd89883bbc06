/** Shows and removes what is saved. Neither needs the service. */
import { existsSync } from 'node:fs';
import {
  allKnownFolders,
  holdfastHome,
  keepFollowersOn,
  loginsFile,
  sameAddress,
  savedConnection,
  serviceAddress,
  type Login,
  type SavedConnection,
} from '../../../../client/api/basics';
import { readableLogins, readLogins, removeLogins } from '../../../../client/api/keys';
import { HoldfastError } from '../../../../core/base/errors';
import { formatCount } from '../../../../core/base/units';
import { note, printResult, warn } from '../../../terminal/output';
import type { LoginFlags, LogoutFlags } from './flags';

const PLACES = {
  keyring: "is in the system's keyring",
  file: 'is in a file that only you can read',
  command: 'comes from your command',
};

export async function describeLogin(login: SavedConnection) {
  return { server: login.server, vault: login.vault, current: !!login.current, ...(await login.places()) };
}

export function loginLines(login: Awaited<ReturnType<typeof describeLogin>>, role?: string): string[] {
  const { server, vault, current, apiKey, passphrase } = login;
  const what = `${server}, vault "${vault}"${role ? ` (${role} key)` : ''}`;
  return [
    current ? `Logged in to ${what}.` : `Also saved, for --server and the folders that use it: ${what}.`,
    `  The key ${apiKey ? PLACES[apiKey] : 'is missing. Log in again'}.`,
    ...(passphrase ? [`  The passphrase ${PLACES[passphrase]}.`] : []),
  ];
}

export async function showLogins(flags: LoginFlags): Promise<void> {
  const { apiKey, apiKeyCommand, passphraseCommand, caFile, proxy, copyHistory, keyring, passphrase } = flags;
  if (
    (apiKey ?? flags.code ?? apiKeyCommand ?? passphraseCommand ?? caFile ?? proxy ?? copyHistory) !== undefined ||
    flags.sameKey ||
    !keyring ||
    !passphrase
  )
    throw new HoldfastError('usage', 'Name the service: "holdfast login URL".');
  const home = holdfastHome();
  const saved = readLogins(home).sort((a, b) => Number(!a.current) - Number(!b.current));
  const logins = await Promise.all(saved.map(({ server }) => describeLogin(savedConnection(home, server)!)));
  printResult(flags, logins, () => [
    ...(saved[0]?.current
      ? []
      : ['Not logged in, so the embedded service is used. "holdfast login URL" changes that.']),
    ...logins.flatMap((login) => loginLines(login)),
  ]);
}

/** If the current login `ends`, its folders stay with its service. */
export async function leaveCurrentLogin(home: string, ends: (current: Login) => boolean): Promise<void> {
  const current = readableLogins(home).find((login) => login.current && ends(login));
  const staying = current ? await keepFollowersOn(current.server, home) : [];
  if (!current || staying.length === 0) return;
  note(
    `${formatCount(staying.length, 'folder stays', 'folders stay')} with ${current.server}, for which a login is needed. ` +
      'To move one, run "holdfast folder --usual-service" there.',
  );
}

export async function logOut(url: string | undefined, flags: LogoutFlags): Promise<void> {
  if (url !== undefined && flags.all) throw new HoldfastError('usage', 'Give a URL or --all, not both.');
  const [home, server] = [holdfastHome(), url === undefined ? undefined : serviceAddress(url)];
  const logins = readableLogins(home);
  const removed = logins.filter((login) => flags.all || (server ? sameAddress(login.server, server) : login.current));
  if (server && removed.length === 0)
    throw new HoldfastError('not_found', `No login is saved for ${server}. "holdfast login" lists those that are.`);
  await leaveCurrentLogin(home, (current) => removed.some(({ server }) => server === current.server));
  const cleared = !existsSync(loginsFile(home)) || (await removeLogins(home, removed));
  const left = logins.filter((login) => !removed.includes(login));
  printResult(flags, { removed: removed.map((login) => login.server), left: left.map((login) => login.server) }, () => [
    ...removed.map((login) => `Logged out of ${login.server}. The key itself stays valid until it is revoked there.`),
    ...(removed.length === 0 ? ['Not logged in.'] : []),
    ...left.map((login) => `Still saved: ${login.server}.`),
  ]);
  const stranded = allKnownFolders(home).folders.filter(
    ({ settings, service }) =>
      settings.protection === 'background' &&
      !service.apiKey &&
      removed.some(({ server }) => sameAddress(server, service.server)),
  );
  if (stranded.length > 0)
    warn(`Changes of ${formatCount(stranded.length, 'protected folder')} are not kept until the next login.`);
  if (!cleared) warn('The keyring could not be reached. Remove the entries named "Holdfast" from it yourself.');
}
