/** What SQLite needs to be told for deleted rows to leave its files. PostgreSQL's own vacuum reuses their space. */
import { sql } from 'kysely';
import type { Catalog } from '../catalog';
import type { Job } from '../../vault/job';

const PAGES_A_STEP = 1024;

export function isSqlite({ dialect }: Catalog): boolean {
  return dialect.bytesType === 'blob';
}

/** From now on, whatever is deleted or moved within the file is overwritten with zeros. */
export async function eraseOnDelete(catalog: Catalog): Promise<void> {
  if (isSqlite(catalog)) await catalog.transaction(({ db }) => sql`pragma secure_delete = on`.execute(db));
}

/** Gives free pages back in short steps, and empties the log, which holds old versions of pages. */
export async function shrinkCatalog(job: Job): Promise<void> {
  const { catalog } = job.store;
  if (!isSqlite(catalog)) return;
  for (let before = Infinity; ;) {
    job.step(0);
    const { rows } = await sql<{ freelist_count: number }>`pragma freelist_count`.execute(catalog.db);
    const free = rows[0]!.freelist_count;
    if (free === 0 || free >= before) break;
    before = free;
    await catalog.transaction(({ db }) => sql`pragma incremental_vacuum(${sql.lit(PAGES_A_STEP)})`.execute(db));
  }
  await sql`pragma wal_checkpoint(truncate)`.execute(catalog.db);
}
