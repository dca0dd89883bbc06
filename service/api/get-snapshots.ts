import { snapshotPageSchema, snapshotQuerySchema } from '../../core/protocol/snapshots';
import { snapshotPage } from '../catalog/records/snapshot-pages';
import { JsonText, route } from '../routing/route';
import { storedSourceName } from '../vault/source-name';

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
