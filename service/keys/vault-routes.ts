import * as z from 'zod';
import { HoldfastError } from '../../core/base/errors';
import { formatBytes, formatCount } from '../../core/base/units';
import {
  deletedVaultSchema,
  keyListSchema,
  newVaultSchema,
  sealChangeSchema,
  vaultNameSchema,
  vaultPatchSchema,
  vaultSummarySchema,
} from '../../core/protocol/keys';
import { requireOperator } from '../access/access';
import { audit } from '../audit/audit';
import { allVaults, isEmptyVault } from '../catalog/vaults';
import { route } from '../routing/route';
import { deleteVault, freeDeletedVault } from './delete-vault';
import { revokeInvites } from './invites';
import { revokeKeys } from './issue-keys';
import { changeSeal, claimAsCopy, createVault, namedVault, setQuota, summariseVault } from './vault-settings';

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
    async handle(call) {
      requireOperator(call);
      const vault = await createVault(call.store, call.body.name, call.body.quotaBytes ?? null);
      await audit(call, 'vault.create', describeQuota(vault), vault);
      return summariseVault(call.store, vault);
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
      const changed = await setQuota(call.store, vault, call.body.quotaBytes);
      await audit(call, 'vault.quota', describeQuota(changed), vault);
      return summariseVault(call.store, changed);
    },
  }),
  route({
    method: 'DELETE',
    path: '/vaults/:name',
    role: 'admin',
    summary: 'Delete a vault for good, with its snapshots and keys; for the operator',
    params,
    query: z.object({ confirm: z.string().optional().describe("The vault's name once more") }),
    reply: deletedVaultSchema,
    async handle(call) {
      requireOperator(call);
      const vault = await namedVault(call.store, call, call.params.name);
      if (call.query.confirm !== vault.name) {
        throw new HoldfastError(
          'bad_request',
          `Nothing was deleted. To delete the vault, add "?confirm=${vault.name}".`,
        );
      }
      const summary = await summariseVault(call.store, vault);
      await deleteVault(call.store, vault);
      await audit(call, 'vault.delete', `with ${formatBytes(summary.storedBytes)}`, vault);
      return { ...summary, freed: await freeDeletedVault(call.store, vault), replica: call.store.options.replica?.url };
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
      const vault = await namedVault(call.store, call, call.params.name);
      const keys = await revokeKeys(call.store, vault);
      await revokeInvites(call.store, vault);
      await audit(call, 'key.revoke', `all ${formatCount(keys.length, 'key')}`, vault);
      return { keys };
    },
  }),
  route({
    method: 'PUT',
    path: '/identity',
    role: 'append',
    summary: 'Confirm that the vault is the copy of the one with this identity, or make an empty vault that',
    query: z.object({ of: z.string().regex(/^[\w-]{1,64}$/) }),
    reply: null,
    handle: ({ store, vault, query }) => claimAsCopy(store, vault, query.of),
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
    async handle(call) {
      await changeSeal(call.store, call.vault, call.body);
      await audit(call, 'seal', call.body.replaces === null ? 'sealed the vault' : 'changed the passphrase');
    },
  }),
];

function describeQuota({ quotaBytes }: { quotaBytes: number | null }): string {
  return quotaBytes === null ? 'no quota' : `a quota of ${formatBytes(quotaBytes)}`;
}
