import type { AlertTarget } from '../../service/store/options';
import { fromEnv, repeatable, someText } from '../flags/verb';
import type { ServeFlagGroup } from './serve-flags';

interface AlertFlags {
  alertWebhook?: string[];
  alertSlack?: string[];
  alertNtfy?: string[];
  alertEmail?: string[];
  alertFrom?: string;
}

export const alertFlags: ServeFlagGroup = {
  add: (serve) =>
    void serve
      .optionsGroup('Alerts (each flag has a variable, such as HOLDFAST_ALERT_SLACK):')
      .option('--alert-webhook <url>', 'post alerts here as JSON (repeatable)', repeatable)
      .option('--alert-slack <url>', "post them to this incoming webhook, in Slack's shape (repeatable)", repeatable)
      .option('--alert-ntfy <url>', 'publish them to this ntfy topic (repeatable)', repeatable)
      .option('--alert-email <address>', 'mail them here, through HOLDFAST_SMTP_URL (repeatable)', repeatable)
      .option('--alert-from <address>', 'the sender of that mail (default: its recipient)', someText)
      .optionsGroup('Options:'),
  options: (flags: AlertFlags) => ({
    alertTargets: [
      ...targets('webhook', flags.alertWebhook),
      ...targets('slack', flags.alertSlack),
      ...targets('ntfy', flags.alertNtfy),
      ...targets('email', flags.alertEmail),
    ],
    alertFrom: flags.alertFrom ?? fromEnv('HOLDFAST_ALERT_FROM'),
    smtpUrl: fromEnv('HOLDFAST_SMTP_URL'),
  }),
};

/** A comma parts addresses of e-mail too. In a URL it may be meant, unless another URL follows. */
function targets(kind: AlertTarget['kind'], given: string[] | undefined): AlertTarget[] {
  const variable = fromEnv(`HOLDFAST_ALERT_${kind.toUpperCase()}`);
  const separator = kind === 'email' ? /[\s,]+/ : /[\s,]+(?=https?:\/\/)/;
  const addresses = (given ?? (variable ? [variable] : [])).flatMap((text) => text.trim().split(separator));
  return addresses.map((address) => ({ kind, address }));
}
