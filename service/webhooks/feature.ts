import { HoldfastError } from '../../core/base/errors';
import { MINUTE, SECOND } from '../../core/base/units';
import { repeat, type Repeater } from '../base/repeater';
import type { Feature } from '../routing/feature';
import type { UploadOptions } from '../store/options';
import type { Store } from '../store/store';
import { deliverEvents, dropEvent, dropStaleEvents, queueEvent } from './deliveries';
import { eventBody, isAccepted, sendEvent } from './send-event';

/** These say "not now" rather than "no". */
const TRANSIENT = [408, 429];

export const webhooksFeature: Feature = {
  routes: [],
  start({ store }) {
    const senders = startWebhooks(store);
    // This runs with no webhook set too, to drop the events of addresses that were set earlier.
    const expiry = repeat(
      10 * MINUTE,
      () => dropStaleEvents(store),
      (error) => store.log.error({ err: error }, 'expiry of webhook events failed'),
    );
    return { close: () => Promise.all([expiry, ...senders].map((repeater) => repeater.close())) };
  },
};

/** Hooks into every commit, whether from an upload or a backup. Returns what delivers in the background. */
function startWebhooks(store: Store): Repeater[] {
  checkWebhooks(store.options);
  const hooks = store.options.webhooks ?? [];
  if (hooks.length === 0) return [];
  const urls = (strict: boolean) => [...new Set(hooks.filter((hook) => hook.strict === strict).map(({ url }) => url))];
  const [asked, told] = [urls(true), urls(false)];
  const onError = (error: unknown) => store.log.error({ err: error }, 'webhook delivery failed');
  const senders = told.map((url) => repeat(SECOND, (closing) => deliverEvents(store, url, closing), onError));
  store.commitHooks.push({
    async before(vault, snapshot) {
      const body = eventBody('snapshot.proposed', vault, snapshot);
      for (const url of asked) requireConsent(await sendEvent(store, url, body));
      if (told.length > 0) await queueEvent(store, vault, snapshot, told);
    },
    refused: (vault, snapshot) => dropEvent(store, vault, snapshot),
    after: () => senders.forEach((sender) => sender.wake()),
  });
  return senders;
}

function requireConsent(status: number | null): void {
  if (isAccepted(status)) return;
  if (status !== null && status < 500 && !TRANSIENT.includes(status)) {
    const message = `The service's webhook refused this snapshot with status ${status}. Ask the operator why.`;
    throw new HoldfastError('refused', message);
  }
  const what = status === null ? 'did not answer' : `failed with status ${status}`;
  throw new HoldfastError('unavailable', `The webhook that must approve each snapshot ${what}. Try again later.`);
}

function checkWebhooks({ webhooks = [], webhookSecret }: UploadOptions): void {
  if (webhooks.length > 0 && !webhookSecret) {
    throw new HoldfastError('usage', 'Webhooks are signed, so they need a secret. Set HOLDFAST_WEBHOOK_SECRET.');
  }
  for (const { url } of webhooks) {
    const parsed = URL.canParse(url) ? new URL(url) : null;
    if (parsed && /^https?:$/.test(parsed.protocol) && !parsed.username && !parsed.password) continue;
    throw new HoldfastError('usage', 'A webhook must be an http:// or https:// address with no user name or password.');
  }
}
