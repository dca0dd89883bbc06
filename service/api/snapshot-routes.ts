import * as z from 'zod';
import { historyPageSchema, historyRequestSchema } from '../../core/protocol/history';
import { lookupReplySchema, lookupRequestSchema } from '../../core/protocol/lookup';
import {
  snapshotIdSchema,
  snapshotPageSchema,
  snapshotPatchSchema,
  snapshotQuerySchema,
  storedSnapshotSchema,
} from '../../core/protocol/snapshots';
import { requireRole } from '../access/access';
import { audit } from '../audit/audit';
import { historyPage, snapshotPage } from '../catalog/records/snapshot-pages';
import { lookUpSnapshots } from '../catalog/records/snapshots';
import { JsonText, route } from '../routing/route';
import { requireSealedAs, storedSourceName } from '../vault/admission';
import { annotateSnapshot, requireSnapshot } from '../vault/commit/annotate';

export const getSnapshots = route({
  method: 'GET',
  path: '/snapshots',
  role: 'read',
  summary: 'List snapshots, oldest first and in pages',
  query: snapshotQuerySchema,
  reply: snapshotPageSchema,
  async handle({ store, vault, query }) {
    const source = query.source && storedSourceName(vault, query.source);
    const { bodies, next } = await snapshotPage(store.catalog, vault, { ...query, source });
    return new JsonText(`{"snapshots":[${bodies.join(',')}],"next":${JSON.stringify(next)}}`);
  },
});

export const getSnapshot = route({
  method: 'GET',
  path: '/snapshots/:id',
  role: 'read',
  summary: 'Get one snapshot',
  params: z.object({ id: snapshotIdSchema }),
  reply: storedSnapshotSchema,
  handle: ({ store, vault, params }) => requireSnapshot(store.catalog, vault, params.id),
});

export const patchSnapshot = route({
  method: 'PATCH',
  path: '/snapshots/:id',
  role: 'append',
  summary: 'Set a label or a pin, or keep a snapshot longer; changing or clearing them takes the admin role',
  params: z.object({ id: snapshotIdSchema }),
  body: snapshotPatchSchema,
  reply: storedSnapshotSchema,
  async handle(call) {
    const { store, vault, role, params, body } = call;
    // Retention may remove a snapshot that has neither, and a key that appends must not erase history.
    if (body.label === null || body.pinned === false) requireRole({ vault, role }, 'admin');
    const snapshot = await annotateSnapshot(store, vault, params.id, body, { asAdmin: role === 'admin' });
    const cleared = [body.label === null && 'label', body.pinned === false && 'pin'].filter(Boolean).join(' and ');
    if (cleared) await audit(call, 'unprotect', `cleared the ${cleared} of snapshot ${params.id.slice(0, 8)}`);
    return snapshot;
  },
});

export const postHistory = route({
  method: 'POST',
  path: '/history',
  role: 'read',
  summary: 'List the snapshots in which a path may have changed, oldest first and in pages',
  body: historyRequestSchema,
  reply: historyPageSchema,
  async handle({ store, vault, body }) {
    requireSealedAs(vault, false);
    const source = storedSourceName(vault, body.source);
    const { rows, next } = await historyPage(store.catalog, vault, { ...body, source });
    const steps = rows.map(({ body, previous: id, root }) => {
      const previous = root && { id, root: root.toString('hex') };
      return `{"snapshot":${body},"previous":${JSON.stringify(previous)}}`;
    });
    return new JsonText(`{"steps":[${steps.join(',')}],"next":${JSON.stringify(next)}}`);
  },
});

export const postLookup = route({
  method: 'POST',
  path: '/lookup',
  role: 'read',
  summary: 'Tell which of many snapshots the vault has, and which it has forgotten',
  body: lookupRequestSchema,
  reply: lookupReplySchema,
  handle: async ({ store, vault, body }) => new JsonText(lookupReply(lookUpSnapshots(store.catalog, vault, body.ids))),
});

/** In parts, since a thousand snapshots may not fit in memory. */
async function* lookupReply(batches: ReturnType<typeof lookUpSnapshots>): AsyncGenerator<Buffer> {
  const forgotten: string[] = [];
  let [text, found] = ['{"snapshots":[', 0];
  for await (const rows of batches) {
    for (const { id, body } of rows) {
      if (body === null) forgotten.push(id);
      else text += found++ > 0 ? `,${body}` : body;
    }
    yield Buffer.from(text);
    text = '';
  }
  yield Buffer.from(`],"forgotten":${JSON.stringify(forgotten)}}`);
}
