import { sql } from 'kysely';
import { HoldfastError } from '../../core/errors';
import { MiB } from '../../core/limits';
import type { Session } from './dialect';
import { parseSnapshot } from './snapshots';
import type { Vault } from './vaults';

const ROWS_A_QUERY = 2000;
/** A page ends early past this, since a snapshot's details can be large. */
const PAGE_BYTES = 16 * MiB;

/** A page of snapshots, oldest first, each as the JSON that it is stored as. */
export async function snapshotPage(
  { db }: Session,
  vault: Vault,
  { source, after, limit }: { source?: string; after?: string; limit: number },
): Promise<{ bodies: string[]; next: string | null }> {
  const bodies: string[] = [];
  for (let bytes = 0, cursor = after; ; cursor = cursorAfter(bodies.at(-1)!)) {
    const { rows } = await sql<{ body: string }>`
      select body from snapshots where vault = ${vault.id}
      ${source === undefined ? sql`` : sql`and source = ${source}`}
      ${cursor ? sql`and (time, received_at, id) > (${sql.join(parseCursor(cursor))})` : sql``}
      order by time, received_at, id limit ${Math.min(ROWS_A_QUERY, limit + 1 - bodies.length)}`.execute(db);
    for (const { body } of rows) {
      if (bodies.length === limit || bytes > PAGE_BYTES) return { bodies, next: cursorAfter(bodies.at(-1)!) };
      bodies.push(body);
      bytes += body.length;
    }
    if (rows.length < ROWS_A_QUERY) return { bodies, next: null };
  }
}

function cursorAfter(body: string): string {
  const { time, receivedAt, id } = parseSnapshot(body);
  return `${Date.parse(time)}.${Date.parse(receivedAt)}.${id}`;
}

function parseCursor(cursor: string): [number, number, string] {
  const match = /^(-?\d{1,15})\.(\d{1,15})\.([0-9a-f]{32})$/.exec(cursor);
  if (!match) throw new HoldfastError('bad_request', 'The value of "after" must be the "next" of an earlier page.');
  return [Number(match[1]), Number(match[2]), match[3]!];
}
