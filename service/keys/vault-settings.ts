import { randomBytes } from 'node:crypto';
import { HoldfastError } from '../../core/base/errors';
import type { SealChange, VaultSummary } from '../../core/protocol/keys';
import { requireOperator, type Access } from '../access/access';
import type { VaultTransaction } from '../catalog/catalog';
import type { Session } from '../catalog/dialect';
import { recordRevisions } from '../catalog/records/records';
import { readVaultRecord, VAULT_RECORD, type VaultRecord } from '../catalog/records/vault-record';
import { DEFAULT_VAULT, ensureVault, findVault, isEmptyVault, storedBytes, type Vault } from '../catalog/vaults';
import type { Store } from '../store/store';
import { writeRecords } from '../vault/packs/write-records';
import { isBeingDeleted } from './delete-vault';

/** The key's own vault, or for the operator any. Others are refused alike whether the name exists or not. */
export async function namedVault(store: Store, access: Access, name = access.vault.name): Promise<Vault> {
  if (name === access.vault.name) return access.vault;
  requireOperator(access);
  const vault = await findVault(store.catalog, name);
  if (vault) return vault;
  throw new HoldfastError('not_found', `There is no vault "${name}". "holdfast vaults" lists them.`);
}

export async function summariseVault({ catalog }: Store, vault: Vault): Promise<VaultSummary> {
  const { name, seal, quotaBytes } = vault;
  return { name, sealed: seal !== null, storedBytes: await storedBytes(catalog, vault), quotaBytes };
}

/** The record decides who made the vault. A row without one is what a crash left, and is taken over. */
export async function createVault(store: Store, name: string, quotaBytes: number | null): Promise<Vault> {
  const vault = await store.catalog.transaction(async (trx) => {
    // In this order: a deletion that has freed the name has left its note by now.
    const made = await ensureVault(trx, name);
    if (!(await isBeingDeleted(trx, name))) return made;
    throw new HoldfastError(
      'conflict',
      `The files of a deleted vault "${name}" are still being removed. Try again later.`,
    );
  });
  return store.catalog.write(vault, async (trx) => {
    if (name === DEFAULT_VAULT || (await recordRevisions(trx, vault, [VAULT_RECORD])).size > 0) {
      throw new HoldfastError('conflict', `The vault "${name}" exists already. Choose another name.`);
    }
    return record(store, trx, { quotaBytes, identity: randomBytes(16).toString('hex') });
  });
}

/** A vault without one of its own is the first of its name in the store, so the store's id will do. */
export async function vaultIdentity(store: Store, session: Session, vault: Vault): Promise<string> {
  return (await readVaultRecord(session, vault)).identity ?? store.id;
}

/** Makes an empty vault the copy of one on another service, and of no other ever after. Harmless to repeat. */
export function claimAsCopy(store: Store, vault: Vault, identity: string): Promise<void> {
  return store.catalog.write(vault, async (trx) => {
    if ((await vaultIdentity(store, trx, vault)) === identity) return;
    if ((await readVaultRecord(trx, vault)).isCopy || !(await isEmptyVault(trx, vault))) {
      throw new HoldfastError(
        'conflict',
        `The vault "${vault.name}" is another vault of that name, or the copy of one.`,
      );
    }
    await record(store, trx, { identity, isCopy: true });
  });
}

export function setQuota(store: Store, vault: Vault, quotaBytes: number | null): Promise<Vault> {
  return store.catalog.write(vault, (trx) => record(store, trx, { quotaBytes }));
}

/** Compare-and-set, under the lock that every write to the vault takes. Harmless to repeat. */
export function changeSeal(store: Store, vault: Vault, { seal, replaces }: SealChange): Promise<void> {
  return store.catalog.write(vault, async (trx) => {
    if (trx.vault.seal === seal) return;
    if (trx.vault.seal !== replaces) {
      const what = replaces === null ? 'is sealed already' : 'no longer has the seal that this change builds on';
      throw new HoldfastError('conflict', `The vault "${vault.name}" ${what}. Nothing was changed.`);
    }
    if (replaces === null && !(await isEmptyVault(trx, vault))) {
      throw new HoldfastError(
        'conflict',
        `The vault "${vault.name}" holds plain data, and only an empty vault can be sealed. ` +
          'Make a new one with "holdfast vaults create".',
      );
    }
    await record(store, trx, { seal });
  });
}

async function record(store: Store, trx: VaultTransaction, change: Partial<VaultRecord>): Promise<Vault> {
  const { seal, quotaBytes } = { ...trx.vault, ...change };
  const value: VaultRecord = { ...(await readVaultRecord(trx, trx.vault)), ...change, seal, quotaBytes };
  await writeRecords(store, trx, [{ key: VAULT_RECORD, value }]);
  return { ...trx.vault, seal, quotaBytes };
}
