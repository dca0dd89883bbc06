import type { Request } from 'express';
import { LRUCache } from 'lru-cache';
import { printable } from '../../core/base/byte-path';
import { HOUR, SECOND } from '../../core/base/units';
import type { AuditAction } from '../../core/protocol/audit';
import { hiddenSourceName } from '../../core/tree/snapshot';
import { nameKey } from '../access/key-use';
import { Batcher } from '../base/batcher';
import { InFlight } from '../base/in-flight';
import { findSnapshot } from '../catalog/records/snapshots';
import type { Vault } from '../catalog/vaults';
import { perNode } from '../store/per-node';
import type { Store } from '../store/store';
import { appendEntries, type AuditRow } from './audit-log';

/** Who acts. A route's handler passes its call. */
export interface Actor {
  store: Store;
  vault: Vault;
  keyId: string;
  req: Pick<Request, 'ip'>;
}

const DETAIL_LENGTH = 300;
const SETTLE_TIMEOUT = 5 * SECOND;

const stateOn = perNode(() => ({
  writing: new InFlight(),
  /** When each read was last entered. */
  reads: new LRUCache<string, number>({ max: 10_000 }),
  entries: new Batcher<[Store, AuditRow], void>(
    async (items) => {
      const rows = items.map(([, row]) => row);
      await items[0]![0].catalog.transaction((trx) => appendEntries(trx, rows));
      return [];
    },
    { atOnce: 1, items: 100 },
  ),
}));

/**
 * Enters what was done, to the actor's vault unless `vault` names another. It never fails, since a key must be revoked
 * and a file restored on a full disk too: the service's own log then gets the entry.
 */
export async function audit(
  actor: Actor,
  action: AuditAction,
  detail: string | Promise<string>,
  vault = actor.vault,
): Promise<void> {
  const { store, keyId } = actor;
  const { writing, entries } = stateOn(store);
  const entry = { time: store.now(), vault_id: vault.id, vault_name: vault.name, address: actor.req.ip ?? '', action };
  let text = '';
  writing.begin();
  try {
    text = await detail;
    text = printable(text.length > DETAIL_LENGTH ? `${text.slice(0, DETAIL_LENGTH)}…` : text);
    const key = await nameKey(store, actor);
    await entries.add([store, { ...entry, detail: text, key_id: key.id, key_name: key.name }]);
  } catch (err) {
    store.log.error({ err, entry: { ...entry, detail: text, keyId } }, 'audit entry not stored');
  } finally {
    writing.end();
  }
}

/** No read waits for its entry. */
export function auditRead(actor: Actor, action: 'read' | 'download', detail: string): void {
  if (isNewRead(actor, `${action} ${detail}`)) void audit(actor, action, detail);
}

/** For a fetch of objects. Only the client knows what they are for; one that does not say is entered all the same. */
export function auditFetch(actor: Actor, restoring: string | undefined): void {
  if (!restoring) auditRead(actor, 'read', 'stored content, through the API');
  else if (isNewRead(actor, `restore ${restoring}`)) void audit(actor, 'restore', describeSnapshot(actor, restoring));
}

/** One restore or download is many requests, so the same read is entered once an hour. */
function isNewRead({ store, vault, keyId, req }: Actor, what: string): boolean {
  const { reads } = stateOn(store);
  const slot = JSON.stringify([vault.id, keyId, req.ip, what.slice(0, DETAIL_LENGTH)]);
  if (Math.abs(store.now() - (reads.get(slot) ?? -Infinity)) < HOUR) return false;
  reads.set(slot, store.now());
  return true;
}

async function describeSnapshot({ store, vault }: Actor, id: string): Promise<string> {
  const found = await findSnapshot(store.catalog, vault, id);
  return `${found && found !== 'forgotten' ? describeSource(vault, found.source) : ''}@${id.slice(0, 8)}`;
}

/** Waits for the entries that are on their way. */
export function settleAudit(store: Store): Promise<void> {
  return stateOn(store).writing.untilNone(SETTLE_TIMEOUT);
}

export function describeSource(vault: Vault, stored: string): string {
  return vault.seal === null ? stored : hiddenSourceName(stored);
}

/** A file or folder in a snapshot, written as a REF. */
export function describeVersion({ source, snapshot, path }: { source: string; snapshot?: string; path: string }) {
  return `${source}${snapshot ? `@${snapshot.slice(0, 8)}` : ''}${path ? `:${path}` : ''}`;
}
