import * as z from 'zod';
import { snapshotIdSchema, snapshotPatchSchema, storedSnapshotSchema } from '../../core/protocol/snapshots';
import { requireRole } from '../access/access';
import { route } from '../routing/route';
import { annotateSnapshot } from '../vault/commit/annotate';

export const patchSnapshot = route({
  method: 'PATCH',
  path: '/snapshots/:id',
  role: 'append',
  summary: 'Set a label or a pin; clearing one takes the admin role',
  params: z.object({ id: snapshotIdSchema }),
  body: snapshotPatchSchema,
  reply: storedSnapshotSchema,
  handle({ store, vault, role, params, body }) {
    // Retention may remove a snapshot that has neither, and a key that appends must not erase history.
    if (body.label === null || body.pinned === false) requireRole({ vault, role }, 'admin');
    return annotateSnapshot(store, vault, params.id, body);
  },
});
