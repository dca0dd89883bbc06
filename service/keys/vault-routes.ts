import * as z from 'zod';
import {
  keyListSchema,
  newVaultSchema,
  sealChangeSchema,
  vaultNameSchema,
  vaultPatchSchema,
  vaultSummarySchema,
} from '../../core/protocol/keys';
import { requireOperator } from '../access/access';
import { allVaults, isEmptyVault } from '../catalog/vaults';
import { route } from '../routing/route';
import { revokeKeys } from './issue-keys';
import { changeSeal, createVault, namedVault, setQuota, summariseVault } from './vault-settings';

const params = z.object({ name: vaultNameSchema });

export const VAULT_ROUTES = [
  route({
    method: 'GET',
    path: '/vaults',
    role: 'read',
    summary: "List the key's vault, or for the operator every vault",
    reply: z.object({ vaults: z.array(vaultSummarySchema) }),
    async handle({ store, vault, operator }) {
      const vaults = [];
      for (const one of operator ? await allVaults(store.catalog) : [vault]) {
        vaults.push(await summariseVault(store, one));
      }
      return { vaults };
    },
  }),
  route({
    method: 'POST',
    path: '/vaults',
    role: 'admin',
    summary: 'Make a vault; for the operator',
    body: newVaultSchema,
    status: 201,
    reply: vaultSummarySchema,
    async handle({ store, body, operator }) {
      requireOperator({ operator });
      return summariseVault(store, await createVault(store, body.name, body.quotaBytes ?? null));
    },
  }),
  route({
    method: 'PATCH',
    path: '/vaults/:name',
    role: 'admin',
    summary: "Set or lift a vault's quota; for the operator",
    params,
    body: vaultPatchSchema,
    reply: vaultSummarySchema,
    async handle(call) {
      requireOperator(call);
      const vault = await namedVault(call.store, call, call.params.name);
      return summariseVault(call.store, await setQuota(call.store, vault, call.body.quotaBytes));
    },
  }),
  route({
    method: 'DELETE',
    path: '/vaults/:name/keys',
    role: 'admin',
    summary: 'Revoke every key of a vault, and keep its data; for the operator',
    params,
    reply: keyListSchema,
    async handle(call) {
      requireOperator(call);
      return { keys: await revokeKeys(call.store, await namedVault(call.store, call, call.params.name)) };
    },
  }),
  route({
    method: 'GET',
    path: '/seal',
    role: 'read',
    summary: 'Tell whether the vault is sealed, and whether it is empty',
    reply: z.object({ sealed: z.boolean(), empty: z.boolean() }),
    handle: async ({ store, vault }) => ({
      sealed: vault.seal !== null,
      empty: await isEmptyVault(store.catalog, vault),
    }),
  }),
  route({
    method: 'PUT',
    path: '/seal',
    role: 'admin',
    summary: 'Seal an empty vault, or replace its seal if that is still the one named',
    body: sealChangeSchema,
    reply: null,
    handle: ({ store, vault, body }) => changeSeal(store, vault, body),
  }),
];
