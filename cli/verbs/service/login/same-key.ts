/** `login --same-key`: the current login's vault has a new address, as on the day that a replica takes over. */
import { readdressFolders, savedConnection, type SavedConnection } from '../../../../client/api/basics';
import { HoldfastError } from '../../../../core/base/errors';
import { note } from '../../../terminal/output';
import type { LoginFlags } from './flags';

/** A secret that was kept off the disk, or out of the keyring, stays so. */
export async function loginToCarry(home: string, flags: LoginFlags): Promise<SavedConnection> {
  const current = savedConnection(home);
  const places = await current?.places();
  if (!current || !places?.apiKey)
    throw new HoldfastError('usage', '--same-key needs a current login with a key, and there is none.');
  const lacking =
    (places.apiKey === 'command' && !flags.apiKeyCommand && '--api-key-command') ||
    (places.passphrase === 'command' && flags.passphrase && !flags.passphraseCommand && '--passphrase-command');
  if (lacking)
    throw new HoldfastError('usage', `The current login was made with ${lacking}. Give that again, beside --same-key.`);
  if (places.apiKey === 'file') flags.keyring = false;
  return current;
}

export function requireSameVault(carried: SavedConnection, server: string, vault: string): void {
  if (vault === carried.vault) return;
  throw new HoldfastError(
    'refused',
    `At ${server} the key is of the vault "${vault}", not "${carried.vault}". Nothing was changed.`,
  );
}

/** Those that follow the login need no change. */
export async function takeFoldersAlong(home: string, from: string, to: string): Promise<void> {
  await readdressFolders(from, to, home);
  note(
    `The folders that went to ${from} now go to ${to}. Stop any running "holdfast watch", and start it again. ` +
      "If an editor's settings name the old address, change it there.",
  );
}
