import { sql } from 'kysely';
import { HoldfastError } from '../../core/base/errors';
import type { Usage } from '../../core/protocol/snapshots';
import type { Session } from './dialect';

export const DEFAULT_VAULT = 'default';

export interface Vault {
  id: number;
  /** Also the vault's folder in storage. */
  name: string;
  seal: string | null;
  quotaBytes: number | null;
  epoch: number;
}

function selectVault({ db }: Session) {
  return db.selectFrom('vaults').select(['id', 'name', 'seal', 'quota_bytes as quotaBytes', 'epoch']);
}

function gone(): HoldfastError {
  return new HoldfastError('not_found', 'This vault no longer exists. Ask the operator of the service for a new key.');
}

export function readVault(session: Session, id: number): Promise<Vault> {
  return selectVault(session).where('id', '=', id).executeTakeFirstOrThrow(gone);
}

/** No other writer, on any node, changes the vault until the transaction ends. */
export function lockVault(trx: Session, id: number): Promise<Vault> {
  return selectVault(trx).where('id', '=', id).modifyEnd(trx.dialect.forUpdate).executeTakeFirstOrThrow(gone);
}

export function findVault(session: Session, name: string): Promise<Vault | undefined> {
  return selectVault(session).where('name', '=', name).executeTakeFirst();
}

export function allVaults(session: Session): Promise<Vault[]> {
  return selectVault(session).orderBy('name').execute();
}

/** It has no snapshot, object or unfinished upload. Records, such as those of its keys, do not count. */
export async function isEmptyVault({ db }: Session, vault: Vault): Promise<boolean> {
  const { rows } = await sql`
    select 1 as used where exists (select 1 from snapshots where vault = ${vault.id})
      or exists (select 1 from objects where vault = ${vault.id})
      or exists (select 1 from uploads where vault = ${vault.id})
      or exists (select 1 from upload_parts where vault = ${vault.id})`.execute(db);
  return rows.length === 0;
}

/** Returns the vault of that name, made now or earlier. */
export async function ensureVault(trx: Session, name: string): Promise<Vault> {
  await trx.db
    .insertInto('vaults')
    .values({ name })
    .onConflict((conflict) => conflict.doNothing())
    .execute();
  return (await findVault(trx, name))!;
}

export async function storedBytes({ db }: Session, vault: Vault): Promise<number> {
  const { rows } = await sql<{ bytes: number }>`
    select cast(coalesce(sum(size), 0) as bigint) as bytes from packs where vault = ${vault.id}`.execute(db);
  return rows[0]!.bytes;
}

/** Objects that are known to be damaged, and not yet healed. */
export async function countDamaged({ db }: Session, vault: Vault): Promise<number> {
  const { rows } = await sql<{ damaged: number }>`
    select count(*) as damaged from damaged d where vault = ${vault.id}
    and not exists (select 1 from objects o where o.vault = d.vault and o.id = d.id)`.execute(db);
  return rows[0]!.damaged;
}

export async function vaultUsage(session: Session, vault: Vault): Promise<Usage> {
  const { rows } = await sql<Pick<Usage, 'packs' | 'snapshots'>>`
    select
      (select count(*) from packs where vault = ${vault.id}) as packs,
      (select count(*) from snapshots where vault = ${vault.id}) as snapshots
  `.execute(session.db);
  const damagedObjects = await countDamaged(session, vault);
  return { storedBytes: await storedBytes(session, vault), ...rows[0]!, damagedObjects, quotaBytes: vault.quotaBytes };
}
