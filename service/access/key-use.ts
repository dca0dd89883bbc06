import { sql } from 'kysely';
import { LRUCache } from 'lru-cache';
import type { KeyName } from '../../core/protocol/snapshots';
import { keysOfVault } from '../catalog/records/keys';
import type { Vault } from '../catalog/vaults';
import { perNode } from '../store/per-node';
import type { Store } from '../store/store';
import { OPERATOR_PREFIX } from './operator-key';

export interface KeyHolder {
  vault: Vault;
  keyId: string;
}

type Use = [vault: number, id: string, time: number];

const unsavedOn = perNode(() => new Map<string, Use>());
/** A key's name never changes. */
const namesOn = perNode(() => new LRUCache<string, string>({ max: 10_000 }));

/** In memory alone, so that no request pays for a write. `saveKeyUses` makes it last. */
export function noteKeyUse(store: Store, vault: Vault, keyId: string): void {
  unsavedOn(store).set(`${vault.id}/${keyId}`, [vault.id, keyId, store.now()]);
}

/** The last use that this node has seen and not yet saved. */
export function unsavedKeyUse(store: Store, vault: Vault, keyId: string): number | undefined {
  return unsavedOn(store).get(`${vault.id}/${keyId}`)?.[2];
}

export async function saveKeyUses(store: Store): Promise<void> {
  const unsaved = unsavedOn(store);
  const saving = [...unsaved];
  if (saving.length === 0) return;
  const uses = saving.map(([, use]) => use);
  await store.catalog.transaction(({ db, dialect }) =>
    sql`
      update api_keys set last_used_at = w.used
      from ${dialect.rows({ vault: 'integer', id: 'text', used: 'integer' }, uses)} w
      where api_keys.vault = w.vault and api_keys.id = w.id and coalesce(last_used_at, 0) < w.used`.execute(db),
  );
  for (const [slot, use] of saving) if (unsaved.get(slot) === use) unsaved.delete(slot);
}

/** How snapshots and the audit log name the key of a request. */
export async function nameKey(store: Store, { vault, keyId }: KeyHolder): Promise<KeyName> {
  if (keyId.startsWith(OPERATOR_PREFIX)) return { id: 'operator', name: 'operator' };
  const [names, slot] = [namesOn(store), `${vault.id}/${keyId}`];
  const name = names.get(slot) ?? (await keysOfVault(store.catalog, vault, keyId))[0]?.name ?? keyId;
  names.set(slot, name);
  return { id: keyId, name };
}
