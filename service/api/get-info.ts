import { FORMAT_VERSION } from '../../core/base/limits';
import { VERSION } from '../../core/base/version';
import { serviceInfoSchema } from '../../core/protocol/snapshots';
import { holdsObjects } from '../catalog/objects/objects';
import { route } from '../routing/route';

export const getInfo = route({
  method: 'GET',
  path: '/info',
  role: 'read',
  summary: 'Describe the service, and the vault and role of the key',
  reply: serviceInfoSchema,
  handle: async ({ store, vault, role }) => ({
    version: VERSION,
    format: FORMAT_VERSION,
    storeId: store.id,
    vault: vault.name,
    role,
    helper: store.helper.kind,
    seal: vault.seal,
    empty: !(await holdsObjects(store.catalog, vault)),
  }),
});
