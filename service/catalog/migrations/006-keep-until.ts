import { sql } from 'kysely';
import type { Session } from '../dialect';

const THIRTY_DAYS = 2_592_000_000;

/** This also stops an older service, which would thin such snapshots, from opening the catalog. */
export async function keepUntilColumn({ db, dialect }: Session): Promise<void> {
  await db.schema.alterTable('snapshots').addColumn('keep_until', 'bigint').execute();
  // The pattern only narrows the search, since details may hold fields of any name at any depth.
  const { rows } = await sql<{ vault: number; id: string; body: string }>`
    select vault, id, body from snapshots where body like '%"cause":"safety"%' or body like '%"keepUntil":%'`.execute(
    db,
  );
  const times = rows.map(({ vault, id, body }) => [vault, id, releasedKeepUntil(JSON.parse(body) as ReleasedSnapshot)]);
  await sql`
    update snapshots set keep_until = w.kept
    from ${dialect.rows({ vault: 'integer', id: 'text', kept: 'integer' }, times)} w
    where snapshots.vault = w.vault and snapshots.id = w.id`.execute(db);
}

interface ReleasedSnapshot {
  receivedAt: string;
  /** Present if an older version rebuilt the catalog from packs that a newer one wrote. */
  keepUntil?: string;
  details: { cause?: string };
}

/** `keepUntilOf` as it was released with this migration. It must not follow later changes to that. */
function releasedKeepUntil({ keepUntil, details, receivedAt }: ReleasedSnapshot): number | null {
  if (keepUntil) return Date.parse(keepUntil);
  return details.cause === 'safety' ? Date.parse(receivedAt) + THIRTY_DAYS : null;
}
