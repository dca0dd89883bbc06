/** What SQLite needs to be told for deleted rows to leave its files. PostgreSQL's own vacuum reuses their space. */
import { CompiledQuery, sql } from 'kysely';
import { hasCode } from '../../../core/base/errors';
import type { Catalog, VaultScan } from '../catalog';
import { SqliteConnection } from './sqlite-driver';

const PAGES_A_STEP = 1024;

export function isSqlite({ dialect }: Catalog): boolean {
  return dialect.bytesType === 'blob';
}

/** From now on, whatever is deleted or moved within the file is overwritten with zeros. */
export async function eraseOnDelete(catalog: Catalog): Promise<void> {
  if (isSqlite(catalog)) await catalog.transaction(({ db }) => sql`pragma secure_delete = on`.execute(db));
}

/** Gives free pages back in short steps, and empties the log, which holds old versions of pages. */
export async function shrinkCatalog(scan: VaultScan): Promise<void> {
  const { catalog } = scan;
  if (!isSqlite(catalog)) return;
  for (let before = Infinity; ;) {
    scan.step(0);
    const { rows } = await sql<{ freelist_count: number }>`pragma freelist_count`.execute(catalog.db);
    const free = rows[0]!.freelist_count;
    if (free === 0 || free >= before) break;
    before = free;
    await catalog.transaction(({ db }) => sql`pragma incremental_vacuum(${sql.lit(PAGES_A_STEP)})`.execute(db));
  }
  await sql`pragma wal_checkpoint(truncate)`.execute(catalog.db);
}

export async function isSoundSqlite(catalog: Catalog): Promise<boolean> {
  const { rows } = await sql<{ quick_check: string }>`pragma quick_check(1)`.execute(catalog.db);
  return rows[0]?.quick_check === 'ok';
}

/** Reads the whole file on a new connection, since those that are open answer from their caches. */
export async function isSoundFile(file: string): Promise<boolean> {
  try {
    const connection = await SqliteConnection.open(file, 'pragma busy_timeout = 5000; pragma query_only = on;');
    const check = connection.executeQuery<{ quick_check: string }>(CompiledQuery.raw('pragma quick_check(1)'));
    return (await check.finally(() => connection.close())).rows[0]?.quick_check === 'ok';
  } catch (error) {
    if (hasCode(error, 'store_unusable')) return false;
    throw error;
  }
}
