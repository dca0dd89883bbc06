import { createHash } from 'node:crypto';
import { backOffDelay, type BackOff } from '../../core/base/back-off';
import { DAY, HOUR, SECOND } from '../../core/base/units';
import type { StoredSnapshot } from '../../core/protocol/snapshots';
import { wasCommitted } from '../catalog/records/snapshots';
import type { Vault } from '../catalog/vaults';
import type { Store } from '../store/store';
import { eventBody, isAccepted, sendEvent } from './send-event';

const GIVE_UP = 3 * DAY;
const RETRY: BackOff = { first: SECOND, longest: HOUR };
const BATCH = 100;

const addressOf = (url: string) => createHash('sha256').update(url).digest('hex').slice(0, 32);

export async function queueEvent(store: Store, vault: Vault, snapshot: StoredSnapshot, urls: string[]): Promise<void> {
  const body = eventBody('snapshot.created', vault, snapshot);
  const now = store.now();
  const row = { vault: vault.id, snapshot: snapshot.id, body, attempts: 0, created_at: now, due_at: now };
  await store.catalog.write(vault, ({ db }) =>
    db
      .insertInto('webhook_deliveries')
      .values(urls.map((url) => ({ ...row, address: addressOf(url) })))
      .onConflict((conflict) => conflict.columns(['vault', 'snapshot', 'address']).doUpdateSet({ body }))
      .execute(),
  );
}

/** Of a commit that was refused. A full vault must not grow by the events of its refusals. */
export async function dropEvent(store: Store, vault: Vault, snapshot: StoredSnapshot): Promise<void> {
  await store.catalog.write(vault, ({ db }) =>
    db
      .deleteFrom('webhook_deliveries')
      .where((row) => row.and({ vault: vault.id, snapshot: snapshot.id }))
      .where((row) => row.not(wasCommitted('webhook_deliveries.vault', 'webhook_deliveries.snapshot')))
      .execute(),
  );
}

/** Sends what is due to one address, oldest first, and stops at a failure. Each event goes at least once. */
export async function deliverEvents(store: Store, url: string, closing: AbortSignal): Promise<void> {
  const { catalog } = store;
  const address = addressOf(url);
  const due = () =>
    catalog.db
      .selectFrom('webhook_deliveries as d')
      .selectAll()
      .where('address', '=', address)
      .where('due_at', '<=', store.now())
      .where(wasCommitted('d.vault', 'd.snapshot'))
      .orderBy('created_at');
  if (!(await due().limit(1).executeTakeFirst())) return;
  await catalog.tryExclusive(`webhook-${address}`, async (lost) => {
    for (const { vault, snapshot, body, attempts } of await due().limit(BATCH).execute()) {
      if (closing.aborted || lost.aborted) return;
      const accepted = isAccepted(await sendEvent(store, url, body, closing));
      const key = { vault, snapshot, address };
      const later = { attempts: attempts + 1, due_at: store.now() + backOffDelay(RETRY, attempts + 1) };
      await catalog.transaction(async ({ db }) => {
        if (accepted)
          await db
            .deleteFrom('webhook_deliveries')
            .where((row) => row.and(key))
            .execute();
        else
          await db
            .updateTable('webhook_deliveries')
            .set(later)
            .where((row) => row.and(key))
            .execute();
      });
      if (!accepted) return;
    }
  });
}

/** Also those of commits that failed, and of addresses that are no longer set. */
export async function dropStaleEvents(store: Store): Promise<void> {
  const { catalog, log } = store;
  const stale = ['created_at', '<', store.now() - GIVE_UP] as const;
  const rows = await catalog.db
    .selectFrom('webhook_deliveries')
    .select('attempts')
    .where(...stale)
    .execute();
  if (rows.length === 0) return;
  await catalog.transaction(({ db }) =>
    db
      .deleteFrom('webhook_deliveries')
      .where(...stale)
      .execute(),
  );
  const events = rows.filter(({ attempts }) => attempts > 0).length;
  if (events > 0) log.error({ events }, 'webhook events given up');
}
