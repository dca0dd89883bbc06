import { sql } from 'kysely';
import type { Session } from '../dialect';

const MOST_LEVELS = 32;
/** A snapshot with fewer brackets than this cannot be deep enough to do harm. */
const HARMLESS_BRACKETS = 256;

/** Cuts details that are nested so deeply that they cannot be written as JSON again. The record in the pack stays. */
export async function cutNestedDetails({ db }: Session): Promise<void> {
  const { rows } = await sql<{ vault: number; id: string }>`
    select vault, id from snapshots
    where length(body) - length(replace(replace(body, '[', ''), '{', '')) > ${HARMLESS_BRACKETS}`.execute(db);
  for (const { vault, id } of rows) {
    const isIt = sql<boolean>`vault = ${vault} and id = ${id}`;
    const { body } = await db.selectFrom('snapshots').select('body').where(isIt).executeTakeFirstOrThrow();
    const shallow = JSON.stringify(cut(JSON.parse(body), 1));
    if (shallow !== body) await db.updateTable('snapshots').set({ body: shallow }).where(isIt).execute();
  }
}

/** `cutDeepJson` as it was released with this migration. It must not follow later changes to that. */
function cut(value: unknown, depth: number): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (depth > MOST_LEVELS) return null;
  if (Array.isArray(value)) return value.map((inner) => cut(inner, depth + 1));
  return Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, cut(inner, depth + 1)]));
}
