import { resolve } from 'node:path';
import { isatty } from 'node:tty';
import {
  holdfastHome,
  prepareHome,
  sameAddress,
  savedConnection,
  serviceAddress,
  type Login,
  type SavedConnection,
  type Secret,
} from '../../../../client/api/basics';
import { connect, type ConnectOptions } from '../../../../client/api/connect';
import {
  checkAddress,
  joinVault,
  makeCurrent,
  readableLogins,
  removeSecret,
  requireWritable,
  saveLogin,
  saveSecret,
  secretFromCommand,
  secretName,
  vaultState,
} from '../../../../client/api/keys';
import { hasCode, HoldfastError } from '../../../../core/base/errors';
import { parseJoinCode, parseJoinLink } from '../../../../core/base/join-code';
import { isLoopback } from '../../../../core/base/loopback';
import { shellWord } from '../../../../core/base/shell-word';
import { askSecret, givenOptions, namedServer } from '../../../access/connection';
import { fromEnv } from '../../../flags/verb';
import { EXIT } from '../../../terminal/exit-status';
import { note, printResult, warn } from '../../../terminal/output';
import { bringHistory } from './bring-history';
import type { LoginFlags } from './flags';
import { loginToCarry, requireSameVault, takeFoldersAlong } from './same-key';
import { describeLogin, leaveCurrentLogin, loginLines } from './saved';

/** A secret that the service or the seal has accepted. `toSave` is absent where it is saved already. */
interface Checked {
  value: string;
  toSave?: Secret;
  /** An invitation was used up for it. */
  invited?: boolean;
}

type Target = ConnectOptions & { server: string };

/** Saves only what has been tried. Until the last step, verbs and watchers go on as before. */
export async function logIn(url: string, flags: LoginFlags): Promise<void> {
  const home = holdfastHome();
  const { server, code } = readInvitation(url, flags);
  prepareHome(home);
  const earlier = readableLogins(home).length > 0 ? savedConnection(home, server) : null;
  const carried = flags.sameKey ? await loginToCarry(home, flags) : null;
  const route = {
    caFile: flags.caFile ? resolve(flags.caFile) : earlier?.caFile,
    proxy: flags.proxy ?? earlier?.proxy,
  };
  const target = { ...givenOptions({ server }), ...route, server, apiKey: undefined, askPassphrase: undefined };
  await checkAddress(target);
  if (server.startsWith('http:') && !isLoopback(new URL(server).hostname))
    warn(`${server} is not https://, so others on the network can read the key.`);

  const key = await findKey(target, flags, { earlier, carried }, code);
  const keyed = { ...target, apiKey: key.value };
  const { vault, role, sealed } = await vaultState(keyed);
  if (carried) requireSameVault(carried, server, vault);
  const login: Login = { server, vault, ...route };
  if (!sealed && flags.passphraseCommand)
    throw new HoldfastError('not_sealed', `The vault "${vault}" is not sealed. Leave out --passphrase-command.`);
  // For a plain vault, this refuses a passphrase in the environment, as every later verb would.
  if (!sealed) (await connect(keyed)).close();
  const passphrase = sealed
    ? await findPassphrase(keyed, flags, login, carried ?? earlier).catch(
        key.invited ? goOnLocked(server, flags) : null,
      )
    : null;
  if (carried && passphrase) passphrase.toSave ??= passphrase.value;

  await keep(home, login, 'apiKey', key, flags);
  if (passphrase && flags.passphrase) await keep(home, login, 'passphrase', passphrase, flags);
  else await removeSecret(home, login, 'passphrase');
  await saveLogin(home, login);
  const opened = { ...keyed, passphrase: passphrase?.value };
  const history = role === 'read' ? null : await bringHistory(opened, flags, { locked: sealed && !passphrase });
  if (!carried) await leaveCurrentLogin(home, (current) => !sameAddress(current.server, server));
  else if (!sameAddress(carried.server, server)) await takeFoldersAlong(home, carried.server, server);
  await makeCurrent(home, server);

  const saved = await describeLogin(savedConnection(home)!);
  printResult(flags, { ...saved, role, sealed, history }, () => loginLines(saved, role));
  if (role === 'read') warn('This key can only read, so backups to this service will be refused.');
  if (sealed && !saved.passphrase)
    warn('The vault is sealed and its passphrase is not saved. Hooks and watchers need it in HOLDFAST_PASSPHRASE.');
  if (namedServer({}) && !sameAddress(namedServer({}), server))
    warn('HOLDFAST_SERVER names another service, and outranks the login. Unset it.');
}

/** Whoever has used up an invitation takes themselves for logged in, so backups must not go on to where they went before. */
function goOnLocked(server: string, flags: LoginFlags): (error: unknown) => null {
  return (error) => {
    if (!(error instanceof HoldfastError) || error.code === 'cancelled') throw error;
    const why = error.code === 'wrong_passphrase' ? 'The passphrase is wrong.' : error.message;
    warn(
      `${why} You are logged in without one, and backups are refused until "holdfast login ${shellWord(server)}" saves it.`,
    );
    // The history cannot be copied to a vault that is locked.
    if (flags.copyHistory) flags.copyHistory = undefined;
    process.exitCode = EXIT.failed;
    return null;
  };
}

function readInvitation(url: string, flags: LoginFlags): { server: string; code?: string } {
  const link = parseJoinLink(url);
  const server = serviceAddress(link?.server ?? url);
  if (link && (flags.code ?? flags.apiKey ?? flags.apiKeyCommand ?? flags.sameKey))
    throw new HoldfastError(
      'usage',
      'The link gives the key. Leave out --code, --same-key, --api-key and --api-key-command.',
    );
  if (!link && flags.code === undefined) return { server };
  const code = link ? link.code : parseJoinCode(flags.code!);
  if (code) return { server, code };
  throw new HoldfastError(
    'usage',
    `The invitation's ${link ? 'link' : 'code'} is cut short or mistyped. Copy all of it again.`,
  );
}

/** A code works once, so its key is saved before anything else can fail. */
async function join(target: Target, flags: LoginFlags, code: string): Promise<Checked> {
  const { server, caFile, proxy } = target;
  const home = holdfastHome();
  await requireWritable(home);
  const { key, vault } = await joinVault(target, code);
  const login = { server, vault, caFile, proxy };
  await keep(home, login, 'apiKey', { value: key, toSave: key }, flags);
  await saveLogin(home, login);
  note(
    `The invitation is used up, and its key is saved. If anything fails now, run "holdfast login ${shellWord(server)}".`,
  );
  return { value: key, invited: true };
}

async function findKey(
  target: Target,
  flags: LoginFlags,
  { earlier, carried }: Record<'earlier' | 'carried', SavedConnection | null>,
  code?: string,
): Promise<Checked> {
  const { server } = target;
  if (code) return join(target, flags, code);
  if (flags.apiKeyCommand) {
    const value = await secretFromCommand(secretName('apiKey', { server, vault: '' }), flags.apiKeyCommand);
    return { value, toSave: { command: flags.apiKeyCommand } };
  }
  const same = await carried?.apiKey();
  if (same) return { value: same, toSave: same };
  // Beside another address, the key in the environment belongs to that one.
  const forAnother = !sameAddress(namedServer({}) ?? server, server);
  const given = flags.apiKey ?? (forAnother ? undefined : fromEnv('HOLDFAST_API_KEY'));
  if (given) return { value: given.trim(), toSave: given.trim() };
  const saved = await stillGood(earlier, 'apiKey', flags, (apiKey) => vaultState({ ...target, apiKey }));
  if (saved) return saved;
  if (!isatty(0)) {
    const replica = readableLogins(holdfastHome()).some((login) => login.current && !sameAddress(login.server, server))
      ? " For a replica of the current login's service, give --same-key."
      : '';
    const how = forAnother
      ? 'HOLDFAST_API_KEY is not used, as HOLDFAST_SERVER names another service'
      : 'Or set HOLDFAST_API_KEY';
    throw new HoldfastError(
      'usage',
      `${server} needs a key. Give --api-key, --code or --api-key-command. ${how}.${replica}`,
    );
  }
  const typed = (await askSecret(`Key or invitation code for ${server}:`, 'HOLDFAST_API_KEY')).trim();
  if (!typed) throw new HoldfastError('usage', 'No key was typed, so nothing was saved.');
  // A key may happen to look like a code, but not like one in its groups of five.
  const typedCode = /^\w{5}([ -]\w{5}){3}$/.test(typed) && parseJoinCode(typed);
  return typedCode ? join(target, flags, typedCode) : { value: typed, toSave: typed };
}

async function findPassphrase(
  target: Target,
  flags: LoginFlags,
  login: Login,
  earlier: SavedConnection | null,
): Promise<Checked | null> {
  const open = async (passphrase: string) => (await connect({ ...target, passphrase })).close();
  const { passphraseCommand: command } = flags;
  let value = command ? await secretFromCommand(secretName('passphrase', login), command) : target.passphrase;
  if (!value) {
    const saved = await stillGood(earlier?.vault === login.vault ? earlier : null, 'passphrase', flags, open);
    if (saved || !isatty(0) || !flags.passphrase) return saved;
    value = await askSecret(`Passphrase of the vault "${login.vault}" (empty to save none):`);
    if (!value.trim()) return null;
  }
  await open(value);
  return { value, toSave: command ? { command } : value };
}

/** What an earlier login saved, unless it can no longer be had, or is refused. */
async function stillGood(
  earlier: SavedConnection | null,
  kind: 'apiKey' | 'passphrase',
  { keyring }: LoginFlags,
  attempt: (secret: string) => Promise<unknown>,
): Promise<Checked | null> {
  const value = await earlier?.[kind]().catch(() => undefined);
  if (!earlier || !value) return null;
  try {
    await attempt(value);
  } catch (error) {
    if (!hasCode(error, 'unauthorized', 'wrong_passphrase')) throw error;
    note(`The saved ${kind === 'apiKey' ? 'key' : kind} no longer works.`);
    return null;
  }
  const leavesKeyring = !keyring && (await earlier.places())[kind] === 'keyring';
  return { value, toSave: leavesKeyring ? value : undefined };
}

async function keep(home: string, login: Login, kind: 'apiKey' | 'passphrase', { toSave }: Checked, flags: LoginFlags) {
  if (toSave === undefined) return;
  const { keyringFailure } = await saveSecret(home, login, kind, toSave, flags.keyring ? {} : { keyring: false });
  if (!keyringFailure) return;
  note(`The system's keyring cannot be used: ${keyringFailure}.`);
  // One failure is enough: a locked keyring would keep the user waiting again.
  flags.keyring = false;
}
