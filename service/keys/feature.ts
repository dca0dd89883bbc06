import { isLoopback } from '../../core/base/loopback';
import type { Feature } from '../routing/feature';
import { KEY_ROUTES } from './key-routes';
import { VAULT_ROUTES } from './vault-routes';

const GUESSABLE_BELOW = 20;

export const keysFeature: Feature = {
  routes: [...VAULT_ROUTES, ...KEY_ROUTES],
  start({ store: { options, log } }) {
    const local = isLoopback(options.host);
    if (!local && options.apiKey && options.apiKey.length < GUESSABLE_BELOW) {
      log.warn(`the operator's key could be guessed: use ${GUESSABLE_BELOW} random characters or more`);
    }
    return {};
  },
};
