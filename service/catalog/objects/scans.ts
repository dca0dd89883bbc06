/** Reads of whole tables, a page at a time and without the vault's lock. */
import { sql, type RawBuilder } from 'kysely';
import type { ObjectId } from '../../../native/helper';
import type { VaultScan } from '../catalog';
import { UNHEALED } from './damage';
import { manifestRows } from './manifests';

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
  table: 'objects' | 'damaged',
  columns: RawBuilder<unknown>,
  only: RawBuilder<unknown> = sql`true`,
): AsyncGenerator<(Row & { id: ObjectId })[]> {
  for (let after: Buffer = Buffer.alloc(1); ;) {
    scan.step(0);
    const { rows } = await sql<Row & { id: Buffer }>`
      select id, ${columns} from ${sql.table(table)} t
      where vault = ${scan.vault.id} and id > ${after} and ${only} order by id limit ${ROWS_A_PAGE}`.execute(
      scan.catalog.db,
    );
    if (rows.length > 0) yield rows.map((row) => ({ ...row, id: row.id.toString('hex') }));
    if (rows.length < ROWS_A_PAGE) return;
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
  const columns = sql`pack, frame, start, size, case when checked_epoch is null then 0 else 1 end as "isManifest"`;
  return scanByIds<ObjectRowWithKind>(scan, 'objects', columns);
}

/** The damaged manifests too, as far as the catalog has copies of them. */
export async function* scanManifestRefs(scan: VaultScan): AsyncGenerator<{ id: ObjectId; refs: Buffer }[]> {
  const sound = scanByIds(scan, 'objects', sql`pack`, sql`checked_epoch is not null`);
  for (const pages of [sound, scanDamaged(scan, { onlyUnhealed: true })]) {
    for await (const page of pages) {
      const ids = page.map(({ id }) => id);
      yield manifestRows(scan.catalog, scan.vault, ids);
    }
  }
}

export function scanDamaged(scan: VaultScan, { onlyUnhealed = false } = {}): AsyncGenerator<{ id: ObjectId }[]> {
  return scanByIds(scan, 'damaged', sql`pack`, onlyUnhealed ? UNHEALED : undefined);
}

/** In the order of time, in which their manifests are stored too. */
export async function* scanRoots(scan: VaultScan): AsyncGenerator<{ id: string; root: ObjectId }[]> {
  for (let after = sql`true`; ;) {
    scan.step(0);
    const { rows } = await sql<{ id: string; root: Buffer; time: number; received_at: number }>`
      select id, root, time, received_at from snapshots where vault = ${scan.vault.id} and ${after}
      order by time, received_at, id limit ${ROWS_A_PAGE}`.execute(scan.catalog.db);
    yield rows.map(({ id, root }) => ({ id, root: root.toString('hex') }));
    if (rows.length < ROWS_A_PAGE) return;
    const last = rows.at(-1)!;
    after = sql`(time, received_at, id) > (${last.time}, ${last.received_at}, ${last.id})`;
  }
}
