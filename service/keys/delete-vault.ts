/**
 * A vault is deleted in two steps. One transaction takes it out of reach, and leaves a note. Its files and other rows go
 * afterwards, and the note last, so that work goes on after a crash, and no new vault of the name finds the old packs.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import { sql } from 'kysely';
import { HoldfastError } from '../../core/base/errors';
import { MINUTE, SECOND } from '../../core/base/units';
import { batches } from '../base/batches';
import { repeat, type Repeater } from '../base/repeater';
import type { Session } from '../catalog/dialect';
import type { Tables } from '../catalog/schema';
import { readSetting, writeSetting } from '../catalog/settings';
import { DEFAULT_VAULT, type Vault } from '../catalog/vaults';
import { vaultPrefix } from '../storage/pack-name';
import { perNode } from '../store/per-node';
import { withReserve } from '../store/reserve';
import type { Store } from '../store/store';
import { UPLOADS_PREFIX } from '../uploads/staging/segments';

type VaultTable = { [Name in keyof Tables]: 'vault' extends keyof Tables[Name] ? Name : never }[keyof Tables];

/** Every table that has rows of a vault. A large one is keyed by object id, and is emptied in slices. */
const TABLES: Record<VaultTable, 'small' | 'large'> = {
  api_keys: 'small',
  invites: 'small',
  links: 'small',
  alerts: 'small',
  quiet_limits: 'small',
  retention: 'small',
  webhook_deliveries: 'small',
  uploads: 'small',
  upload_parts: 'small',
  stray_packs: 'small',
  damaged: 'small',
  snapshots: 'small',
  records: 'small',
  objects: 'large',
  packs: 'small',
};

const NOTE = 'deleting/';
const FILES_AT_ONCE = 16;
/** Each slice is a transaction, so that other vaults' commits get their turn. */
const SLICES = 32;

/** How long a request waits for the space to be freed, and how often it looks. */
const WAIT = { longest: 20 * SECOND, step: 50 };

const removalOn = perNode((): { repeater?: Repeater } => ({}));

export function startVaultRemoval(store: Store): Repeater {
  return (removalOn(store).repeater = repeat(
    10 * MINUTE,
    (closing) => removeDeletedVaults(store, closing),
    (err) => store.log.error({ err }, 'files of a deleted vault not removed'),
  ));
}

/** On return the vault and its keys are gone for good. */
export async function deleteVault(store: Store, vault: Vault): Promise<void> {
  if (vault.name === DEFAULT_VAULT) {
    throw new HoldfastError(
      'refused',
      `The vault "${DEFAULT_VAULT}" is the operator's, and cannot be deleted. "forget --all" and "prune" empty it.`,
    );
  }
  await withReserve(store, () =>
    store.catalog.write(vault, async (trx) => {
      await writeSetting(trx, NOTE + vault.name, String(vault.id));
      for (const table of ['api_keys', 'invites', 'alerts', 'webhook_deliveries'] as const) {
        await trx.db.deleteFrom(table).where('vault', '=', vault.id).execute();
      }
      await trx.db.deleteFrom('vaults').where('id', '=', vault.id).execute();
    }),
  );
}

/** Has the files removed now. False if that takes longer than a request should. */
export async function freeDeletedVault(store: Store, vault: Vault): Promise<boolean> {
  removalOn(store).repeater?.wake();
  for (let waited = 0; waited < WAIT.longest; waited += WAIT.step) {
    await sleep(WAIT.step);
    if (!(await isBeingDeleted(store.catalog, vault.name))) return true;
  }
  return false;
}

export async function isBeingDeleted(session: Session, name: string): Promise<boolean> {
  return (await readSetting(session, NOTE + name)) !== null;
}

/** Removes what is left of deleted vaults, unless another node is at it. */
async function removeDeletedVaults(store: Store, closing: AbortSignal): Promise<void> {
  const notes = () => store.catalog.db.selectFrom('settings').selectAll().where('name', 'like', `${NOTE}%`).execute();
  if ((await notes()).length === 0) return;
  await store.catalog.tryExclusive('vault-deletion', async (lost) => {
    // Without the turn, another node may finish, and a new vault of the name may get files.
    const mustStop = () => closing.aborted || lost.aborted;
    for (const { name, value } of await notes()) {
      await removeFiles(store, name.slice(NOTE.length), mustStop);
      if (mustStop()) return;
      await removeRows(store, Number(value), name);
    }
  });
}

async function removeFiles({ storage }: Store, vault: string, mustStop: () => boolean): Promise<void> {
  const names: string[] = [];
  for (const prefix of [vaultPrefix(vault), `${UPLOADS_PREFIX}${vault}/`]) {
    for await (const { name } of storage.list(prefix)) names.push(name);
  }
  for (const some of batches(names, FILES_AT_ONCE)) {
    if (mustStop()) return;
    await Promise.all(some.map((name) => storage.remove(name)));
  }
}

async function removeRows({ catalog }: Store, id: number, note: string): Promise<void> {
  const remove = (table: string, condition = sql`vault = ${id}`) =>
    catalog.transaction(({ db }) => sql`delete from ${sql.table(table)} where ${condition}`.execute(db));
  for (const table of ['frames', 'manifest_copies'])
    await remove(table, sql`pack in (select id from packs where vault = ${id})`);
  for (const [table, size] of Object.entries(TABLES)) {
    for (let slice = 1; size === 'large' && slice < SLICES; slice++) {
      await remove(table, sql`vault = ${id} and id < ${Buffer.of((slice * 256) / SLICES)}`);
    }
    await remove(table);
  }
  await remove('settings', sql`name in (${note}, ${`maintenance/${id}`}, ${`replica/${id}`}, ${`healed/${id}`})`);
}
