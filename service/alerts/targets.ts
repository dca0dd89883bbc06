/** Where alerts go, and the shape that each place takes. */
import { HoldfastError, messageOf } from '../../core/base/errors';
import type { Alert } from '../../core/protocol/alerts';
import type { AlertOptions, AlertTarget } from '../store/options';
import type { Store } from '../store/store';
import { isAccepted, post, signedHeaders } from '../webhooks/send-event';
import { checkEmailOptions, sendEmail } from './email';

/** A webhook gets this as it is. */
export type Notice = { event: 'alert.raised' | 'alert.cleared'; alert: Alert } | { event: 'alert.test'; alert: null };

const HEADLINES: Record<Alert['kind'], string> = {
  quiet: 'a source has gone quiet',
  damage: 'stored data is damaged',
  healed: 'damage was healed, so check the disk',
  quota: 'a quota is nearly used up',
  disk: 'the disk is nearly full',
  upkeep: 'upkeep has failed',
  replica: 'the replica lags',
};

export function checkTargets(options: AlertOptions): void {
  for (const { kind, address } of options.alertTargets ?? []) {
    if (kind === 'email') checkEmailOptions(address, options);
    else if (!URL.canParse(address) || !/^https?:$/.test(new URL(address).protocol)) {
      throw new HoldfastError('usage', `The address in --alert-${kind} must start with https:// or http://.`);
    } else if (kind === 'ntfy' && new URL(address).pathname === '/') {
      throw new HoldfastError(
        'usage',
        'The address in --alert-ntfy must end in a topic, as https://ntfy.sh/TOPIC does.',
      );
    }
  }
}

/** The rest of a URL may be a secret. */
export function describeTarget({ kind, address }: AlertTarget): string {
  return `${kind} ${kind === 'email' ? address : new URL(address).origin}`;
}

/** Null once the target has taken it, and otherwise why not. */
export async function sendNotice(store: Store, { kind, address }: AlertTarget, notice: Notice): Promise<string | null> {
  try {
    if (kind === 'email') await sendEmail(store.options, address, wordsOf(notice));
    else {
      const status = await post(store, address, requestOf(store, kind, notice));
      if (!isAccepted(status)) return `It answered with status ${status}.`;
    }
    return null;
  } catch (error) {
    return messageOf((error as Error).cause ?? error) || messageOf(error);
  }
}

function requestOf(store: Store, kind: Exclude<AlertTarget['kind'], 'email'>, notice: Notice) {
  const { title, text } = wordsOf(notice);
  if (kind === 'ntfy') {
    const raised = notice.event === 'alert.raised';
    const marks = { Priority: raised ? 'high' : 'default', Tags: raised ? 'warning' : 'white_check_mark' };
    return { headers: { 'Content-Type': 'text/plain; charset=utf-8', Title: title, ...marks }, body: text };
  }
  if (kind === 'slack') {
    // Slack reads <!channel> and <URL|words> even where markup is turned off, and a source may be named so.
    const escaped = `${title}\n${text}`.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;');
    return { headers: { 'Content-Type': 'application/json' }, body: JSON.stringify({ text: escaped, mrkdwn: false }) };
  }
  const body = JSON.stringify(notice);
  return { headers: signedHeaders(store, body), body };
}

/** The title goes into headers, so it holds nothing that a user chose but a vault's name, which is plain ASCII. */
function wordsOf({ alert }: Notice): { title: string; text: string } {
  if (!alert) return { title: 'Holdfast: a test', text: 'Alerts of this service arrive here. Nothing is wrong.' };
  const what = `${HEADLINES[alert.kind]}${alert.vault ? ` (${alert.vault})` : ''}`;
  return alert.clearedAt
    ? { title: `Holdfast, cleared: ${what}`, text: `This alert has cleared: ${alert.message}` }
    : { title: `Holdfast: ${what}`, text: alert.message };
}
