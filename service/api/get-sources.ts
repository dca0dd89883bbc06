import { sourceListSchema } from '../../core/protocol/snapshots';
import { listSources } from '../catalog/records/snapshots';
import { route } from '../routing/route';

export const getSources = route({
  method: 'GET',
  path: '/sources',
  role: 'read',
  summary: 'List sources, each with its latest snapshot',
  reply: sourceListSchema,
  handle: async ({ store, vault }) => ({ sources: await listSources(store.catalog, vault) }),
});
