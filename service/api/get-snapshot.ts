import * as z from 'zod';
import { snapshotIdSchema, storedSnapshotSchema } from '../../core/protocol/snapshots';
import { route } from '../routing/route';
import { requireSnapshot } from '../vault/commit/annotate';

export const getSnapshot = route({
  method: 'GET',
  path: '/snapshots/:id',
  role: 'read',
  summary: 'Get one snapshot',
  params: z.object({ id: snapshotIdSchema }),
  reply: storedSnapshotSchema,
  handle: ({ store, vault, params }) => requireSnapshot(store.catalog, vault, params.id),
});
