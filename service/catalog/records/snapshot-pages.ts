import { sql, type RawBuilder } from 'kysely';
import { HoldfastError } from '../../../core/base/errors';
import { MiB } from '../../../core/base/limits';
import type { SnapshotPage } from '../../../core/protocol/snapshots';
import type { Session } from '../dialect';
import type { Vault } from '../vaults';
import { markPatterns } from './change-marks';
import { NEWEST_FIRST, parseSnapshot } from './snapshots';

const ROWS_A_QUERY = 2000;
/** A page ends early past this, since a snapshot's details can be large. */
const PAGE_BYTES = 16 * MiB;

/** A place in the order of snapshots: a time, a time of arrival and an id. */
export const SNAPSHOT_CURSOR = /^(-?\d{1,15})\.(\d{1,15})\.([0-9a-f]{32})$/;

interface PageRange {
  after?: string;
  limit: number;
}

/** A page of snapshots, oldest first, each as the JSON that it is stored as. */
export async function snapshotPage(
  session: Session,
  vault: Vault,
  { source, last, ...range }: PageRange & { source?: string; last?: number },
): Promise<{ bodies: string[]; next: string | null }> {
  const query = sql`
    select body from snapshots s where vault = ${vault.id} ${source === undefined ? sql`` : sql`and source = ${source}`}`;
  if (last !== undefined && range.after === undefined) {
    const { rows } = await sql<{ body: string }>`${query} ${NEWEST_FIRST} limit 1 offset ${last}`.execute(session.db);
    range.after = rows[0] && cursorAfter(rows[0].body);
  }
  const { rows, next } = await readPage(session, query, range);
  return { bodies: rows.map(({ body }) => body), next };
}

/**
 * The same without the snapshots whose lists of changes show that they left a path alone. A list counts only if it is
 * against the snapshot that now comes before, which a forget or a second client can change. `id` and `root` are that one's.
 */
export function historyPage(
  session: Session,
  vault: Vault,
  { source, path, ...range }: PageRange & { source: string; path: string },
) {
  const previous = (column: 'id' | 'root') => sql`(
    select p.${sql.raw(column)} from snapshots p where p.vault = s.vault and p.source = s.source
    and (p.time, p.received_at, p.id) < (s.time, s.received_at, s.id)
    order by p.time desc, p.received_at desc, p.id desc limit 1)`;
  const marked = markPatterns(path).map((pattern) => sql`change_marks like ${pattern}`);
  const query = sql`
    select body, ${previous('id')} as id, ${previous('root')} as root from snapshots s
    where vault = ${vault.id} and source = ${source}
    and (changed_since is null or ${sql.join(marked, sql` or `)} or changed_since <> coalesce(${previous('id')}, ''))`;
  return readPage<{ body: string; id: string | null; root: Buffer | null }>(session, query, range);
}

/** A page of a source's snapshots, newest first. */
export async function timelinePage(
  { db }: Session,
  vault: Vault,
  { source, before, limit }: { source: string; before?: string; limit: number },
): Promise<SnapshotPage> {
  const { rows } = await sql<{ body: string }>`
    select body from snapshots where vault = ${vault.id} and source = ${source}
    ${before ? sql`and (time, received_at, id) < (${sql.join(parseCursor(before))})` : sql``}
    ${NEWEST_FIRST} limit ${limit + 1}`.execute(db);
  const bodies = rows.slice(0, limit).map(({ body }) => body);
  return { snapshots: bodies.map(parseSnapshot), next: rows.length > limit ? cursorAfter(bodies.at(-1)!) : null };
}

/** `query` selects from `snapshots s`, and ends in its `where`. */
async function readPage<Row extends { body: string }>(
  { db }: Session,
  query: RawBuilder<unknown>,
  { after, limit }: PageRange,
): Promise<{ rows: Row[]; next: string | null }> {
  const page: Row[] = [];
  for (let bytes = 0, cursor = after; ; cursor = cursorAfter(page.at(-1)!.body)) {
    const { rows } = await sql<Row>`
      ${query} ${cursor ? sql`and (s.time, s.received_at, s.id) > (${sql.join(parseCursor(cursor))})` : sql``}
      order by s.time, s.received_at, s.id limit ${Math.min(ROWS_A_QUERY, limit + 1 - page.length)}`.execute(db);
    for (const row of rows) {
      if (page.length === limit || bytes > PAGE_BYTES) return { rows: page, next: cursorAfter(page.at(-1)!.body) };
      page.push(row);
      bytes += row.body.length;
    }
    if (rows.length < ROWS_A_QUERY) return { rows: page, next: null };
  }
}

function cursorAfter(body: string): string {
  const { time, receivedAt, id } = parseSnapshot(body);
  return `${Date.parse(time)}.${Date.parse(receivedAt)}.${id}`;
}

function parseCursor(cursor: string): [number, number, string] {
  const match = SNAPSHOT_CURSOR.exec(cursor);
  if (!match) throw new HoldfastError('bad_request', 'The value of "after" must be the "next" of an earlier page.');
  return [Number(match[1]), Number(match[2]), match[3]!];
}
