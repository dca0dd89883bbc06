import { sql } from 'kysely';
import type { StoredSnapshot } from '../../../core/protocol/snapshots';
import { changeMarks } from '../records/change-marks';
import type { Session } from '../dialect';

const ROWS_A_STATEMENT = 500;

export async function changeMarkColumns({ db, dialect }: Session): Promise<void> {
  await db.schema.alterTable('snapshots').addColumn('changed_since', 'text').execute();
  await db.schema.alterTable('snapshots').addColumn('change_marks', 'text').execute();
  for (let last = { vault: 0, id: '' }; ;) {
    const { rows } = await sql<typeof last & { body: string }>`
      select vault, id, body from snapshots where (vault, id) > (${last.vault}, ${last.id})
      order by vault, id limit ${ROWS_A_STATEMENT}`.execute(db);
    if (rows.length === 0) return;
    const marked = dialect.rows(
      { vault: 'integer', id: 'text', since: 'text', marks: 'text' },
      rows.map(({ vault, id, body }) => [vault, id, ...changeMarks(JSON.parse(body) as StoredSnapshot)]),
    );
    await sql`
      update snapshots set changed_since = w.since, change_marks = w.marks from ${marked} w
      where snapshots.vault = w.vault and snapshots.id = w.id and w.since is not null`.execute(db);
    last = rows.at(-1)!;
  }
}
