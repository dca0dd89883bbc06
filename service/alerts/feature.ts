import { MINUTE } from '../../core/base/units';
import { repeat } from '../base/repeater';
import type { Feature } from '../routing/feature';
import { checkAlerts } from './check-alerts';
import { dropStaleNotices, startSenders } from './notices';
import { ALERT_ROUTES } from './routes';
import { checkTargets } from './targets';

export const alertsFeature: Feature = {
  routes: ALERT_ROUTES,
  start({ store }) {
    checkTargets(store.options);
    const senders = startSenders(store);
    const checker = repeat(
      MINUTE,
      () => dropStaleNotices(store).finally(() => checkAlerts(store, null)),
      (err) => store.log.error({ err }, 'alerts not checked'),
    );
    return { close: () => Promise.all([checker, ...senders].map((repeater) => repeater.close())) };
  },
};
