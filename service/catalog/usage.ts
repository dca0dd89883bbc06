/** What counts against a vault's quota. */
import { sql, type RawBuilder } from 'kysely';
import type { Usage } from '../../core/protocol/snapshots';
import type { VaultTransaction } from './catalog';
import type { Session } from './dialect';
import { vaultUsage, type Vault } from './vaults';

/** About what a row takes of the catalog, with its indexes, beside the text that it holds. */
export const ROW_BYTES = 128;

/**
 * Keeps a total of the vault's packs, so that a commit need not add them up. Call it when a pack enters the catalog,
 * with what its rows take there.
 */
export async function countPack({ db, vault }: VaultTransaction, bytes: number): Promise<void> {
  await sql`update vaults set counted_bytes = counted_bytes + ${bytes} where id = ${vault.id}`.execute(db);
}

export interface CountedBytes {
  /** The packs, and their rows in the catalog. */
  packs: number;
  /** The parts of unfinished uploads. */
  parts: number;
  /** The rows of uploads and of their parts. */
  uploads: number;
}

export async function readCountedBytes({ db }: Session, vault: Vault): Promise<CountedBytes> {
  const total = (each: RawBuilder<unknown>, table: string) =>
    sql`(select cast(coalesce(sum(${each}), 0) as bigint) from ${sql.table(table)} where vault = ${vault.id})`;
  const uploadRow = sql`${2 * ROW_BYTES} + octet_length(path) + octet_length(request) + coalesce(octet_length(result), 0)`;
  const { rows } = await sql<CountedBytes>`
    select counted_bytes as packs, ${total(sql`size`, 'upload_parts')} as parts,
      ${total(uploadRow, 'uploads')} + ${total(sql`${4 * ROW_BYTES}`, 'upload_parts')} as uploads
    from vaults where id = ${vault.id}`.execute(db);
  return rows[0] ?? { packs: 0, parts: 0, uploads: 0 };
}

/** The usage that people are shown: where there is a quota, with what counts against it. */
export async function usageAgainstQuota(session: Session, vault: Vault): Promise<Usage> {
  const usage = await vaultUsage(session, vault);
  return vault.quotaBytes === null ? usage : { ...usage, countedBytes: await countedBytes(session, vault) };
}

export async function countedBytes(session: Session, vault: Vault): Promise<number> {
  const { packs, parts, uploads } = await readCountedBytes(session, vault);
  return packs + parts + uploads;
}
