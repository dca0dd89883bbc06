import { sql, type RawBuilder } from 'kysely';
import type { ObjectId } from '../../../native/helper';
import type { VaultTransaction } from '../catalog';
import type { Session } from '../dialect';
import { countPack } from '../usage';
import type { Vault } from '../vaults';

export interface PackRow {
  id: number;
  name: string;
  size: number;
  createdAt: number;
  checksum: string | null;
  format: number;
  recordCount: number;
}

export interface FrameRow {
  pack: number;
  start: number;
  storedSize: number;
  plainSize: number;
  /** 0 or 1. */
  compressed: number;
  hash: Buffer | null;
}

/** Oldest first. With `after`, those that are newer than the pack with that id. */
export function listPacks(session: Session, vault: Vault, after?: number): Promise<PackRow[]> {
  return selectPacks(session, vault, after === undefined ? sql`true` : sql`id > ${after}`);
}

/** The id of the newest pack that came without a commit, or 0. */
export async function newestUploadedPack({ db }: Session, vault: Vault): Promise<number> {
  const { rows } = await sql<{ id: number | null }>`
    select max(id) as id from packs where vault = ${vault.id} and record_count = 0`.execute(db);
  return rows[0]?.id ?? 0;
}

/** The packs in which these objects live, oldest first. */
export function packsHolding(session: Session, vault: Vault, ids: readonly ObjectId[]): Promise<PackRow[]> {
  const holding = sql`id in (
    select o.pack from ${session.dialect.ids(ids)} w cross join objects o
    where o.vault = ${vault.id} and o.id = w.id)`;
  return selectPacks(session, vault, holding);
}

/** Those of the vault's `newest` packs that are under both sizes, the second of which is that of their objects. */
export function smallPacks(
  session: Session,
  vault: Vault,
  { newest, stored, plain }: { newest: number; stored: number; plain: number },
): Promise<PackRow[]> {
  const small = sql`name in (select name from packs where vault = ${vault.id} order by name desc limit ${newest})
    and size < ${stored} and (select coalesce(sum(plain_size), 0) from frames where pack = packs.id) < ${plain}`;
  return selectPacks(session, vault, small);
}

/** Those that a read had to heal. */
export function packsToMend(session: Session, vault: Vault): Promise<PackRow[]> {
  return selectPacks(session, vault, sql`needs_mending = 1`);
}

export async function setNeedsMending({ db, vault }: VaultTransaction, name: string, needs: boolean): Promise<void> {
  await sql`update packs set needs_mending = ${Number(needs)} where vault = ${vault.id} and name = ${name}`.execute(db);
}

/** In the order in which they lie in each pack. */
export async function listFrames(session: Session, packs: readonly PackRow[]): Promise<FrameRow[]> {
  const { rows } = await sql<FrameRow>`
    select pack, start, stored_size as "storedSize", plain_size as "plainSize", compressed, hash
    from frames where pack in ${idsOf(session, packs)} order by pack, start`.execute(session.db);
  return rows;
}

/** No object or record may live in them. */
export async function deletePacks(trx: VaultTransaction, packs: readonly PackRow[]): Promise<void> {
  await sql`delete from manifest_copies where pack in ${idsOf(trx, packs)}`.execute(trx.db);
  await sql`delete from frames where pack in ${idsOf(trx, packs)}`.execute(trx.db);
  const { rows } = await sql<{ counted: number }>`
    delete from packs where id in ${idsOf(trx, packs)} returning counted_bytes as counted`.execute(trx.db);
  await countPack(trx, -rows.reduce((sum, { counted }) => sum + counted, 0));
}

/**
 * Points the records of old packs at the pack that has their copies. The copies have the same revisions, so indexing
 * passed over them. A record that has got a newer revision meanwhile is in another pack, and stays there.
 */
export async function moveRecords(trx: VaultTransaction, from: readonly PackRow[], to: string): Promise<void> {
  await sql`
    update records set pack = (select id from packs where vault = ${trx.vault.id} and name = ${to})
    where vault = ${trx.vault.id} and pack in ${idsOf(trx, from)}`.execute(trx.db);
}

async function selectPacks({ db }: Session, vault: Vault, condition: RawBuilder<unknown>): Promise<PackRow[]> {
  const { rows } = await sql<PackRow>`
    select id, name, size, checksum, format, created_at as "createdAt", record_count as "recordCount"
    from packs where vault = ${vault.id} and ${condition} order by id`.execute(db);
  return rows;
}

function idsOf({ dialect }: Session, packs: readonly PackRow[]): RawBuilder<unknown> {
  const ids = packs.map(({ id }) => [id]);
  return sql`(select id from ${dialect.rows({ id: 'integer' }, ids)} w)`;
}
