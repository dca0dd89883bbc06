import { randomBytes } from 'node:crypto';
import { HoldfastError } from '../../core/base/errors';
import type { IssuedKey, KeySummary, NewKey } from '../../core/protocol/keys';
import { hashKey, newKeyText } from '../access/admin-key';
import { keysOfVault, keyState, type KeyRow } from '../catalog/records/keys';
import type { Vault } from '../catalog/vaults';
import type { Store } from '../store/store';
import { writeRecords } from '../vault/packs/write-records';

export async function listKeys(store: Store, vault: Vault): Promise<KeySummary[]> {
  return (await keysOfVault(store.catalog, vault)).map((row) => summarise(store, vault, row));
}

/** Durable on return. Only the hash of the key is kept. */
export async function issueKey(store: Store, vault: Vault, { name, role, expiresIn }: NewKey): Promise<IssuedKey> {
  const key = newKeyText();
  const createdAt = store.now();
  const expiresAt = expiresIn === undefined ? null : createdAt + expiresIn;
  const id = randomBytes(6).toString('hex');
  const row = { id, hash: hashKey(key), name, role, createdAt, expiresAt, revokedAt: null };
  await store.catalog.write(vault, (trx) => writeRecords(store, trx, [recordOf(row)]));
  return { ...summarise(store, vault, row), key };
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

function recordOf({ id, ...value }: KeyRow) {
  return { key: `key/${id}`, value };
}

function summarise(store: Store, vault: Vault, row: KeyRow): KeySummary {
  const text = (time: number) => new Date(time).toISOString();
  return {
    id: row.id,
    vault: vault.name,
    name: row.name,
    role: row.role,
    state: keyState(row, store.now()),
    createdAt: text(row.createdAt),
    expiresAt: row.expiresAt === null ? null : text(row.expiresAt),
    revokedAt: row.revokedAt === null ? null : text(row.revokedAt),
  };
}
