import { createHash } from 'node:crypto';
import { sql } from 'kysely';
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
      rows.map(({ vault, id, body }) => [vault, id, ...releasedChangeMarks(JSON.parse(body) as ReleasedSnapshot)]),
    );
    await sql`
      update snapshots set changed_since = w.since, change_marks = w.marks from ${marked} w
      where snapshots.vault = w.vault and snapshots.id = w.id and w.since is not null`.execute(db);
    last = rows.at(-1)!;
  }
}

interface ReleasedSnapshot {
  parent: string | null;
  details: string | { changes?: { path: string }[]; changeCount?: number };
}

/** `changeMarks` as it was released with this migration, limits included. It must not follow later changes to that. */
function releasedChangeMarks({ parent, details }: ReleasedSnapshot): [string, string] | [null, null] {
  if (typeof details === 'string' || parent === null) return [null, null];
  const { changes, changeCount } = details;
  if (!changes || changes.length !== changeCount || changeCount > 50) return [null, null];
  const marks = new Set<string>();
  for (const { path } of changes) {
    const names = path
      .split('/')
      .filter((name) => name !== '' && name !== '.')
      .slice(0, 24);
    for (let levels = 0; levels <= names.length; levels++) {
      const hash = createHash('sha256').update(names.slice(0, levels).join('/')).digest('hex').slice(0, 8);
      marks.add((levels === names.length ? '=' : '<') + hash);
    }
  }
  return [parent, [...marks].join('')];
}
