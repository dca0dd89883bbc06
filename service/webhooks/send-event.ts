import { createHmac } from 'node:crypto';
import { SECOND } from '../../core/base/units';
import type { StoredSnapshot } from '../../core/protocol/snapshots';
import { credentialsOf } from '../base/url-credentials';
import type { Vault } from '../catalog/vaults';
import type { Store } from '../store/store';

export function eventBody(event: 'snapshot.proposed' | 'snapshot.created', vault: Vault, snapshot: StoredSnapshot) {
  return JSON.stringify({ event, vault: vault.name, snapshot });
}

/** The status of the answer, or null for none in time. */
export async function sendEvent(
  store: Store,
  url: string,
  body: string,
  closing?: AbortSignal,
): Promise<number | null> {
  // The rest of an address may be a secret.
  const { origin } = new URL(url);
  try {
    const status = await post(store, url, { headers: signedHeaders(store, body), body }, closing);
    if (!isAccepted(status)) store.log.warn({ origin, status }, 'webhook not accepted');
    return status;
  } catch (error) {
    if (!closing?.aborted) store.log.warn({ origin, err: error }, 'webhook not reached');
    return null;
  }
}

/** For a JSON body. Without a secret there is no signature. */
export function signedHeaders(store: Store, body: string): Record<string, string> {
  const { webhookSecret } = store.options;
  const timestamp = String(Math.floor(store.now() / SECOND));
  const signature = webhookSecret && createHmac('sha256', webhookSecret).update(`${timestamp}.${body}`).digest('hex');
  return {
    'Content-Type': 'application/json',
    'X-Holdfast-Timestamp': timestamp,
    ...(signature && { 'X-Holdfast-Signature': `sha256=${signature}` }),
  };
}

/** Returns the status. A redirect is not followed, and the answer's body not read. */
export async function post(
  { options: { webhookTimeout = 10 * SECOND } }: Store,
  address: string,
  { headers, body }: { headers: Record<string, string>; body: string },
  closing?: AbortSignal,
): Promise<number> {
  const url = new URL(address);
  const login = credentialsOf(url);
  const basic = login && {
    Authorization: `Basic ${Buffer.from(`${login.user}:${login.password}`).toString('base64')}`,
  };
  url.username = url.password = '';
  const request = new AbortController();
  const stop = () => request.abort(new Error('It did not answer in time.'));
  const timer = setTimeout(stop, webhookTimeout);
  closing?.addEventListener('abort', stop);
  try {
    const { signal } = request;
    const reply = await fetch(url, {
      method: 'POST',
      redirect: 'manual',
      signal,
      headers: { ...headers, ...basic },
      body,
    });
    await reply.body?.cancel().catch(() => {});
    return reply.status;
  } finally {
    clearTimeout(timer);
    closing?.removeEventListener('abort', stop);
  }
}

export function isAccepted(status: number | null): boolean {
  return status !== null && status >= 200 && status < 300;
}
