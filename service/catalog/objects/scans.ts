/** Reads of whole tables, a page at a time and without the vault's lock. */
import { sql, type RawBuilder } from 'kysely';
import type { ObjectId } from '../../../native/helper';
import type { Job } from '../../vault/job';

const ROWS_A_PAGE = 8192;

export interface PackRow {
  id: number;
  name: string;
  size: number;
  createdAt: number;
  checksum: string | null;
  recordCount: number;
}

export interface ObjectRow {
  id: ObjectId;
  pack: number;
  frame: number;
  start: number;
  size: number;
}

/** Oldest first. `only` narrows them by a condition on `packs`. */
export async function listPacks({ store, vault }: Job, only: RawBuilder<unknown> = sql`true`): Promise<PackRow[]> {
  const { rows } = await sql<PackRow>`
    select id, name, size, checksum, created_at as "createdAt", record_count as "recordCount" from packs
    where vault = ${vault.id} and ${only} order by id`.execute(store.catalog.db);
  return rows;
}

/** The rows of a table that is keyed by vault and object id, in the order of their ids. */
export async function* scanByIds<Row>(
  job: Job,
  table: 'objects' | 'manifests' | 'damaged',
  columns: RawBuilder<unknown>,
  only: RawBuilder<unknown> = sql`true`,
): AsyncGenerator<(Row & { id: ObjectId })[]> {
  const limit = table === 'manifests' ? ROWS_A_PAGE / 4 : ROWS_A_PAGE;
  for (let after: Buffer = Buffer.alloc(1); ;) {
    job.step(0);
    const { rows } = await sql<Row & { id: Buffer }>`
      select id, ${columns} from ${sql.table(table)} t
      where vault = ${job.vault.id} and id > ${after} and ${only} order by id limit ${limit}`.execute(
      job.store.catalog.db,
    );
    if (rows.length > 0) yield rows.map((row) => ({ ...row, id: row.id.toString('hex') }));
    if (rows.length < limit) return;
    after = rows.at(-1)!.id;
  }
}

export function scanObjects(job: Job, only?: RawBuilder<unknown>): AsyncGenerator<ObjectRow[]> {
  return scanByIds<Omit<ObjectRow, 'id'>>(job, 'objects', sql`pack, frame, start, size`, only);
}

/** A condition on a row of `damaged` that is named `t`. */
export const UNHEALED = sql`not exists (select 1 from objects o where o.vault = t.vault and o.id = t.id)`;

export async function* scanRoots(job: Job): AsyncGenerator<{ id: string; root: ObjectId }[]> {
  for (let after = ''; ;) {
    job.step(0);
    const rows = await job.store.catalog.db
      .selectFrom('snapshots')
      .select(['id', 'root'])
      .where('vault', '=', job.vault.id)
      .where('id', '>', after)
      .orderBy('id')
      .limit(ROWS_A_PAGE)
      .execute();
    yield rows.map(({ id, root }) => ({ id, root: root.toString('hex') }));
    if (rows.length < ROWS_A_PAGE) return;
    after = rows.at(-1)!.id;
  }
}
