import { isLoopback } from '../../core/base/loopback';
import { MINUTE } from '../../core/base/units';
import { saveKeyUses } from '../access/key-use';
import { repeat } from '../base/repeater';
import type { Feature } from '../routing/feature';
import { startVaultRemoval } from './delete-vault';
import { INVITE_ROUTES } from './invite-routes';
import { KEY_ROUTES } from './key-routes';
import { VAULT_ROUTES } from './vault-routes';

const GUESSABLE_BELOW = 20;

export const keysFeature: Feature = {
  routes: [...VAULT_ROUTES, ...KEY_ROUTES, ...INVITE_ROUTES],
  start({ store }) {
    const { options, log } = store;
    const local = isLoopback(options.host);
    if (!local && options.apiKey && options.apiKey.length < GUESSABLE_BELOW) {
      log.warn(`the operator's key could be guessed: use ${GUESSABLE_BELOW} random characters or more`);
    }
    const notSaved = (err: unknown) => log.warn({ err }, 'last use of keys not saved');
    const repeaters = [repeat(MINUTE, () => saveKeyUses(store), notSaved), startVaultRemoval(store)];
    return {
      async close() {
        await Promise.all(repeaters.map((repeater) => repeater.close()));
        await saveKeyUses(store).catch(notSaved);
      },
    };
  },
};
