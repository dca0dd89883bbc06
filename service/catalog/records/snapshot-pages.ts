import { sql, type RawBuilder } from 'kysely';
import { HoldfastError } from '../../../core/base/errors';
import { MiB } from '../../../core/base/limits';
import type { SnapshotPage } from '../../../core/protocol/snapshots';
import type { Session } from '../dialect';
import type { Vault } from '../vaults';
import { markPatterns } from './change-marks';
import { SIZED_COLUMNS, withBodies, type SizedRow } from './snapshot-bodies';
import { NEWEST_FIRST, parseSnapshot } from './snapshots';

const ROWS_A_QUERY = 2000;
/** A page ends early past this, since a snapshot's details can be large. */
const PAGE_BYTES = 16 * MiB;

/** A place in the order of snapshots: a time, a time of arrival and an id. */
export const SNAPSHOT_CURSOR = /^(-?\d{1,15})\.(\d{1,15})\.([0-9a-f]{32})$/;

type PlacedRow = SizedRow & { time: number; received_at: number };
const PLACED_COLUMNS = sql`${SIZED_COLUMNS}, s.time, s.received_at`;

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
    select ${PLACED_COLUMNS} from snapshots s where vault = ${vault.id} ${source === undefined ? sql`` : sql`and source = ${source}`}`;
  if (last !== undefined && range.after === undefined) {
    const { rows } = await sql<PlacedRow>`${query} ${NEWEST_FIRST} limit 1 offset ${last}`.execute(session.db);
    range.after = rows[0] && cursorAt(rows[0]);
  }
  const { rows, next } = await readPage(session, vault, query, range);
  return { bodies: rows.map(({ body }) => body), next };
}

/**
 * The same without the snapshots whose lists of changes show that they left a path alone. A list counts only if it is
 * against the snapshot that now comes before, which a forget or a second client can change. `previous` and `root` are that one's.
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
    select ${PLACED_COLUMNS}, ${previous('id')} as previous, ${previous('root')} as root from snapshots s
    where vault = ${vault.id} and source = ${source}
    and (changed_since is null or ${sql.join(marked, sql` or `)} or changed_since <> coalesce(${previous('id')}, ''))`;
  return readPage<PlacedRow & { previous: string | null; root: Buffer | null }>(session, vault, query, range);
}

/** A page of a source's snapshots, newest first. */
export async function timelinePage(
  session: Session,
  vault: Vault,
  { source, before, limit }: { source: string; before?: string; limit: number },
): Promise<SnapshotPage> {
  const query = sql`select ${PLACED_COLUMNS} from snapshots s where vault = ${vault.id} and source = ${source}`;
  const { rows, next } = await readPage(session, vault, query, { after: before, limit }, 'newest first');
  return { snapshots: rows.map(({ body }) => parseSnapshot(body)), next };
}

/** `query` selects from `snapshots s`, and ends in its `where`. */
async function readPage<Row extends PlacedRow>(
  session: Session,
  vault: Vault,
  query: RawBuilder<unknown>,
  { after, limit }: PageRange,
  order: 'oldest first' | 'newest first' = 'oldest first',
): Promise<{ rows: (Row & { body: string })[]; next: string | null }> {
  const [beyond, sorted] =
    order === 'oldest first' ? [sql`>`, sql`order by s.time, s.received_at, s.id`] : [sql`<`, NEWEST_FIRST];
  const page: (Row & { body: string })[] = [];
  for (let bytes = 0, cursor = after; ;) {
    const wanted = Math.min(ROWS_A_QUERY, limit + 1 - page.length);
    const { rows } = await sql<Row>`
      ${query} ${cursor ? sql`and (s.time, s.received_at, s.id) ${beyond} (${sql.join(parseCursor(cursor))})` : sql``}
      ${sorted} limit ${wanted}`.execute(session.db);
    for await (const batch of withBodies(session, vault, rows)) {
      for (const row of batch) {
        if (page.length === limit || bytes > PAGE_BYTES) return { rows: page, next: cursorAt(page.at(-1)!) };
        page.push(row);
        bytes += row.bytes;
      }
    }
    if (rows.length < wanted) return { rows: page, next: null };
    cursor = cursorAt(rows.at(-1)!);
  }
}

function cursorAt({ time, received_at, id }: PlacedRow): string {
  return `${time}.${received_at}.${id}`;
}

function parseCursor(cursor: string): [number, number, string] {
  const match = SNAPSHOT_CURSOR.exec(cursor);
  if (!match) throw new HoldfastError('bad_request', 'The value of "after" must be the "next" of an earlier page.');
  return [Number(match[1]), Number(match[2]), match[3]!];
}
