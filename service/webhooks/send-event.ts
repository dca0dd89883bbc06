import { createHmac } from 'node:crypto';
import { SECOND } from '../../core/base/units';
import type { StoredSnapshot } from '../../core/protocol/snapshots';
import type { Vault } from '../catalog/vaults';
import type { Store } from '../store/store';

export function eventBody(event: 'snapshot.proposed' | 'snapshot.created', vault: Vault, snapshot: StoredSnapshot) {
  return JSON.stringify({ event, vault: vault.name, snapshot });
}

/** The status of the answer, or null for none in time. A redirect is not followed, and the answer's body not read. */
export async function sendEvent(
  store: Store,
  url: string,
  body: string,
  closing?: AbortSignal,
): Promise<number | null> {
  const { webhookSecret, webhookTimeout = 10 * SECOND } = store.options;
  const timestamp = String(Math.floor(store.now() / SECOND));
  const signature = createHmac('sha256', webhookSecret!).update(`${timestamp}.${body}`).digest('hex');
  const request = new AbortController();
  const stop = () => request.abort();
  const timer = setTimeout(stop, webhookTimeout);
  closing?.addEventListener('abort', stop);
  // The rest of an address may be a secret.
  const { origin } = new URL(url);
  try {
    const reply = await fetch(url, {
      method: 'POST',
      redirect: 'manual',
      signal: request.signal,
      headers: {
        'Content-Type': 'application/json',
        'X-Holdfast-Timestamp': timestamp,
        'X-Holdfast-Signature': `sha256=${signature}`,
      },
      body,
    });
    await reply.body?.cancel().catch(() => {});
    if (!reply.ok) store.log.warn({ origin, status: reply.status }, 'webhook not accepted');
    return reply.status;
  } catch (error) {
    if (!closing?.aborted) store.log.warn({ origin, err: error }, 'webhook not reached');
    return null;
  } finally {
    clearTimeout(timer);
    closing?.removeEventListener('abort', stop);
  }
}

export function isAccepted(status: number | null): boolean {
  return status !== null && status >= 200 && status < 300;
}
