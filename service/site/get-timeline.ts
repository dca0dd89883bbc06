import * as z from 'zod';
import { storedNameSchema, storedSnapshotSchema } from '../../core/protocol/snapshots';
import { SNAPSHOT_CURSOR, timelinePage } from '../catalog/records/snapshot-pages';
import { route } from '../routing/route';
import { storedSourceName } from '../vault/admission';

export const getTimeline = route({
  method: 'GET',
  path: '/timeline/:source',
  role: 'read',
  summary: "List a source's snapshots, newest first",
  params: z.object({ source: storedNameSchema }),
  query: z.object({
    before: z.string().regex(SNAPSHOT_CURSOR, 'must be the "next" of an earlier page').optional(),
    limit: z.coerce.number().int().min(1).max(200).default(50),
  }),
  reply: z.object({ snapshots: z.array(storedSnapshotSchema), next: z.string().nullable() }),
  handle: ({ store, vault, params, query }) =>
    timelinePage(store.catalog, vault, { ...query, source: storedSourceName(vault, params.source) }),
});
