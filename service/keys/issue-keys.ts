import { randomBytes } from 'node:crypto';
import { HoldfastError } from '../../core/base/errors';
import type { IssuedKey, KeyCopy, KeySummary, NewKey } from '../../core/protocol/keys';
import { hashKey, newKeyText } from '../access/admin-key';
import { unsavedKeyUse } from '../access/key-use';
import type { VaultTransaction } from '../catalog/catalog';
import { findKey, keysOfVault, keyState, type KeyRow } from '../catalog/records/keys';
import type { Vault } from '../catalog/vaults';
import type { Store } from '../store/store';
import { writeRecords } from '../vault/packs/write-records';

export async function listKeys(store: Store, vault: Vault): Promise<KeySummary[]> {
  return (await keysOfVault(store.catalog, vault)).map((row) => summarise(store, vault, row));
}

/** Durable on return. Only the hash of the key is kept. */
export function issueKey(store: Store, vault: Vault, wanted: NewKey): Promise<IssuedKey> {
  return store.catalog.write(vault, (trx) => recordKey(store, trx, wanted, newKeyText()));
}

/** `key` is the text of the new key. */
export async function recordKey(
  store: Store,
  trx: VaultTransaction,
  { name, role, expiresIn }: NewKey,
  key: string,
): Promise<IssuedKey> {
  const createdAt = store.now();
  const expiresAt = expiresIn === undefined ? null : createdAt + expiresIn;
  const id = randomBytes(6).toString('hex');
  const row = { id, hash: hashKey(key), name, role, createdAt, expiresAt, revokedAt: null, lastUsedAt: null };
  await writeRecords(store, trx, [recordOf(row)]);
  return { ...summarise(store, trx.vault, row), key };
}

/** Takes over a key of another service. Of one that is here already only a revocation is taken. Null if nothing changed. */
export function adoptKey(store: Store, vault: Vault, id: string, copy: KeyCopy): Promise<KeySummary | null> {
  return store.catalog.write(vault, async (trx) => {
    const [known] = await keysOfVault(trx, vault, id);
    if (known ? known.hash !== copy.hash : await findKey(trx, copy.hash)) {
      throw new HoldfastError('conflict', `Another key has the id or the hash of key ${id}, so it was not taken over.`);
    }
    if (known && (known.revokedAt !== null || copy.revokedAt === null)) return null;
    const row = known ? { ...known, revokedAt: copy.revokedAt } : { ...copy, id, lastUsedAt: null };
    await writeRecords(store, trx, [recordOf(row)]);
    return summarise(store, vault, row);
  });
}

/** Revokes one key, or without `id` every key of the vault. Durable on return, and harmless to repeat. */
export function revokeKeys(store: Store, vault: Vault, id?: string): Promise<KeySummary[]> {
  return store.catalog.write(vault, async (trx) => {
    const before = await keysOfVault(trx, vault, id);
    if (id !== undefined && before.length === 0) {
      throw new HoldfastError('not_found', `The vault "${vault.name}" has no key ${id}. "holdfast keys" lists them.`);
    }
    const after = before.map((row) => ({ ...row, revokedAt: row.revokedAt ?? store.now() }));
    await writeRecords(store, trx, after.filter((_, at) => before[at]!.revokedAt === null).map(recordOf));
    return after.map((row) => summarise(store, vault, row));
  });
}

function recordOf({ id, lastUsedAt: _, ...value }: KeyRow) {
  return { key: `key/${id}`, value };
}

function summarise(store: Store, vault: Vault, row: KeyRow): KeySummary {
  const text = (time: number) => new Date(time).toISOString();
  const lastUsedAt = unsavedKeyUse(store, vault, row.id) ?? row.lastUsedAt;
  return {
    id: row.id,
    vault: vault.name,
    name: row.name,
    role: row.role,
    state: keyState(row, store.now()),
    createdAt: text(row.createdAt),
    expiresAt: row.expiresAt === null ? null : text(row.expiresAt),
    revokedAt: row.revokedAt === null ? null : text(row.revokedAt),
    lastUsedAt: lastUsedAt === null ? null : text(lastUsedAt),
  };
}

/** For the audit log. An invitation is described alike. */
export function describeKey({ id, name, role }: Pick<KeySummary, 'id' | 'name' | 'role'>): string {
  return `${id} "${name}" (${role})`;
}
