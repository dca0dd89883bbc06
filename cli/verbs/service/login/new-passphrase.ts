import { holdfastHome, sameAddress, savedConnection } from '../../../../client/api/basics';
import { messageOf } from '../../../../core/base/errors';
import { shellWord } from '../../../../core/base/shell-word';
import { note, warn } from '../../../terminal/output';

/** Keeps a login working after its vault got a new passphrase. It never fails: the change itself is made. */
export async function followNewPassphrase(
  server: string | undefined,
  vault: string,
  passphrase?: string,
): Promise<void> {
  const { readableLogins, saveSecret } = await import('../../../../client/api/keys');
  const home = holdfastHome();
  const login = readableLogins(home).find((one) => sameAddress(one.server, server) && one.vault === vault);
  if (!login || passphrase === undefined) return;
  const again = `"holdfast login ${shellWord(login.server)}"`;
  try {
    const place = (await savedConnection(home, login.server)!.places()).passphrase;
    if (place === null) return note(`Hooks and watchers need the passphrase too. ${again} saves it.`);
    if (place === 'command') return note("The login's --passphrase-command must print the new passphrase from now on.");
    await saveSecret(home, login, 'passphrase', passphrase, { keyring: place === 'keyring' });
  } catch (error) {
    warn(`The login still has the old passphrase. Run ${again}. ${messageOf(error)}`);
  }
}
