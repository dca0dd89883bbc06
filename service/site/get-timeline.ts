import { sql } from 'kysely';
import * as z from 'zod';
import { storedNameSchema, storedSnapshotSchema } from '../../core/protocol/snapshots';
import { route } from '../routing/route';
import { NEWEST_FIRST, parseSnapshot } from '../catalog/records/snapshots';
import { storedSourceName } from '../vault/source-name';

const CURSOR = /^-?\d{1,15}\.\d{1,15}\.[0-9a-f]{32}$/;

export const getTimeline = route({
  method: 'GET',
  path: '/timeline/:source',
  role: 'read',
  summary: "List a source's snapshots, newest first",
  params: z.object({ source: storedNameSchema }),
  query: z.object({
    before: z.string().regex(CURSOR, 'must be the "next" of an earlier page').optional(),
    limit: z.coerce.number().int().min(1).max(200).default(50),
  }),
  reply: z.object({ snapshots: z.array(storedSnapshotSchema), next: z.string().nullable() }),
  async handle({ store, vault, params, query: { before, limit } }) {
    const [time, receivedAt, id] = before?.split('.') ?? [];
    const { rows } = await sql<{ body: string }>`
      select body from snapshots where vault = ${vault.id} and source = ${storedSourceName(vault, params.source)}
      ${before ? sql`and (time, received_at, id) < (${Number(time)}, ${Number(receivedAt)}, ${id})` : sql``}
      ${NEWEST_FIRST} limit ${limit + 1}`.execute(store.catalog.db);
    const snapshots = rows.slice(0, limit).map(({ body }) => parseSnapshot(body));
    const last = rows.length > limit ? snapshots.at(-1) : undefined;
    return { snapshots, next: last ? `${Date.parse(last.time)}.${Date.parse(last.receivedAt)}.${last.id}` : null };
  },
});
