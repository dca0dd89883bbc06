import { sql } from 'kysely';
import type { Session } from '../dialect';

/** A pack that is already there goes on counting with its size alone, so an upgrade takes no vault past its quota. */
export async function countedBytesColumns({ db }: Session): Promise<void> {
  for (const table of ['vaults', 'packs']) {
    await db.schema
      .alterTable(table)
      .addColumn('counted_bytes', 'bigint', (column) => column.notNull().defaultTo(0))
      .execute();
  }
  await sql`update packs set counted_bytes = size`.execute(db);
  await sql`
    update vaults set counted_bytes = (select coalesce(sum(size), 0) from packs where vault = vaults.id)`.execute(db);
}
