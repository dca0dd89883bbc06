import { HoldfastError } from '../../core/base/errors';
import { isLoopback } from '../../core/base/loopback';
import { SECOND } from '../../core/base/units';
import { credentialsOf } from '../base/url-credentials';
import type { AlertOptions } from '../store/options';

const ADDRESS = /^[^\s@<>,;"]+@[^\s@<>,;"]+$/;
const TIMEOUT = 15 * SECOND;

export function checkEmailOptions(to: string, { smtpUrl, alertFrom }: AlertOptions): void {
  for (const address of [to, alertFrom ?? to]) {
    if (!ADDRESS.test(address)) throw new HoldfastError('usage', `"${address}" is not one e-mail address.`);
  }
  const url = smtpUrl && URL.canParse(smtpUrl) ? new URL(smtpUrl) : null;
  if (url && /^smtps?:$/.test(url.protocol) && url.hostname && !url.search && !url.hash && url.pathname.length <= 1)
    return;
  throw new HoldfastError(
    'usage',
    'Alerts by e-mail need a mail server. Set HOLDFAST_SMTP_URL to smtp://USER:PASSWORD@HOST:587 or ' +
      'smtps://USER:PASSWORD@HOST:465, with any /, ? or # in the password percent-encoded.',
  );
}

export async function sendEmail(
  { smtpUrl, alertFrom }: AlertOptions,
  to: string,
  { title, text }: { title: string; text: string },
): Promise<void> {
  const { createTransport } = await import('nodemailer');
  const url = new URL(smtpUrl!);
  const [host, secure, login] = [url.hostname.replace(/^\[|\]$/g, ''), url.protocol === 'smtps:', credentialsOf(url)];
  const transport = createTransport({
    host,
    port: Number(url.port) || (secure ? 465 : 587),
    secure,
    auth: login ? { user: login.user, pass: login.password } : undefined,
    // A password never crosses a network in the clear. A relay on this machine seldom has a certificate that checks out.
    requireTLS: !!login && !isLoopback(host),
    ignoreTLS: isLoopback(host),
    connectionTimeout: TIMEOUT,
    greetingTimeout: TIMEOUT,
    socketTimeout: TIMEOUT,
  });
  try {
    const headers = { 'Auto-Submitted': 'auto-generated' };
    await transport.sendMail({
      from: { name: 'Holdfast', address: alertFrom ?? to },
      to,
      subject: title,
      text,
      headers,
    });
  } finally {
    transport.close();
  }
}
