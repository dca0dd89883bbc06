import { FORMAT_VERSION, STORE_FORMAT } from '../../core/base/limits';
import { VERSION } from '../../core/base/version';
import { serviceInfoSchema, usageSchema } from '../../core/protocol/snapshots';
import { holdsObjects } from '../catalog/objects/objects';
import { vaultUsage } from '../catalog/vaults';
import { route } from '../routing/route';

export const getInfo = route({
  method: 'GET',
  path: '/info',
  role: 'read',
  summary: 'Describe the service, and the vault and role of the key',
  reply: serviceInfoSchema,
  handle: async ({ store, vault, role, operator }) => ({
    version: VERSION,
    format: FORMAT_VERSION,
    storeFormat: STORE_FORMAT,
    storeId: store.id,
    vault: vault.name,
    role,
    operator,
    helper: store.helper.kind,
    seal: vault.seal,
    empty: !(await holdsObjects(store.catalog, vault)),
  }),
});

export const getUsage = route({
  method: 'GET',
  path: '/usage',
  role: 'read',
  summary: 'Report how much the vault holds',
  reply: usageSchema,
  handle: ({ store, vault }) => vaultUsage(store.catalog, vault),
});
