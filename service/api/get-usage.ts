import { usageSchema } from '../../core/protocol/snapshots';
import { vaultUsage } from '../catalog/vaults';
import { route } from '../routing/route';

export const getUsage = route({
  method: 'GET',
  path: '/usage',
  role: 'read',
  summary: 'Report how much the vault holds',
  reply: usageSchema,
  handle: ({ store, vault }) => vaultUsage(store.catalog, vault),
});
