import { FORMAT_VERSION, STORE_FORMAT } from '../../core/base/limits';
import { VERSION } from '../../core/base/version';
import { serviceInfoSchema, usageSchema } from '../../core/protocol/snapshots';
import { holdsObjects } from '../catalog/objects/objects';
import { usageAgainstQuota } from '../catalog/usage';
import { route } from '../routing/route';
import { refusals } from '../vault/quota';

export const getInfo = route({
  method: 'GET',
  path: '/info',
  role: 'read',
  summary: 'Describe the service, and the vault and role of the key',
  reply: serviceInfoSchema,
  async handle({ store, vault, role, operator }) {
    // Every run of a client begins here, and should find the room that the last one's refusal frees.
    await refusals(store).untilFreed(vault);
    return {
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
    };
  },
});

export const getUsage = route({
  method: 'GET',
  path: '/usage',
  role: 'read',
  summary: 'Report how much the vault holds',
  reply: usageSchema,
  async handle({ store, vault }) {
    await refusals(store).untilFreed(vault);
    return usageAgainstQuota(store.catalog, vault);
  },
});
