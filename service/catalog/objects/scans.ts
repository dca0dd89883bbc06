/** Reads of whole tables, a page at a time and without the vault's lock. */
import { sql, type RawBuilder } from 'kysely';
import type { ObjectId } from '../../../native/helper';
import type { VaultScan } from '../catalog';
import { UNHEALED } from './damage';

const ROWS_A_PAGE = 8192;

export interface ObjectRow {
  id: ObjectId;
  pack: number;
  frame: number;
  start: number;
  size: number;
}

/** The rows of a table that is keyed by vault and object id, in the order of their ids. */
async function* scanByIds<Row>(
  scan: VaultScan,
  table: 'objects' | 'manifests' | 'damaged',
  columns: RawBuilder<unknown>,
  only: RawBuilder<unknown> = sql`true`,
): AsyncGenerator<(Row & { id: ObjectId })[]> {
  const limit = table === 'manifests' ? ROWS_A_PAGE / 4 : ROWS_A_PAGE;
  for (let after: Buffer = Buffer.alloc(1); ;) {
    scan.step(0);
    const { rows } = await sql<Row & { id: Buffer }>`
      select id, ${columns} from ${sql.table(table)} t
      where vault = ${scan.vault.id} and id > ${after} and ${only} order by id limit ${limit}`.execute(scan.catalog.db);
    if (rows.length > 0) yield rows.map((row) => ({ ...row, id: row.id.toString('hex') }));
    if (rows.length < limit) return;
    after = rows.at(-1)!.id;
  }
}

/** With `pack`, only the objects that live in it. */
export function scanObjects(scan: VaultScan, pack?: number): AsyncGenerator<ObjectRow[]> {
  const only = pack === undefined ? undefined : sql`pack = ${pack}`;
  return scanByIds<ObjectRow>(scan, 'objects', sql`pack, frame, start, size`, only);
}

/** `isManifest` is 0 or 1. */
export type ObjectRowWithKind = ObjectRow & { isManifest: number };

export function scanObjectsWithKind(scan: VaultScan): AsyncGenerator<ObjectRowWithKind[]> {
  const columns = sql`pack, frame, start, size,
    (select count(*) from manifests m where m.vault = t.vault and m.id = t.id) as "isManifest"`;
  return scanByIds<ObjectRowWithKind>(scan, 'objects', columns);
}

export function scanManifestRefs(scan: VaultScan): AsyncGenerator<{ id: ObjectId; refs: Buffer }[]> {
  return scanByIds<{ refs: Buffer }>(scan, 'manifests', sql`refs`);
}

export function scanDamaged(scan: VaultScan, { onlyUnhealed = false } = {}): AsyncGenerator<{ id: ObjectId }[]> {
  return scanByIds(scan, 'damaged', sql`pack`, onlyUnhealed ? UNHEALED : undefined);
}

export async function* scanRoots(scan: VaultScan): AsyncGenerator<{ id: string; root: ObjectId }[]> {
  for (let after = ''; ;) {
    scan.step(0);
    const rows = await scan.catalog.db
      .selectFrom('snapshots')
      .select(['id', 'root'])
      .where('vault', '=', scan.vault.id)
      .where('id', '>', after)
      .orderBy('id')
      .limit(ROWS_A_PAGE)
      .execute();
    yield rows.map(({ id, root }) => ({ id, root: root.toString('hex') }));
    if (rows.length < ROWS_A_PAGE) return;
    after = rows.at(-1)!.id;
  }
}
