import * as z from 'zod';
import {
  issuedKeySchema,
  keyIdSchema,
  keyListSchema,
  keySummarySchema,
  newKeySchema,
  vaultNameSchema,
} from '../../core/protocol/keys';
import { route } from '../routing/route';
import { issueKey, listKeys, revokeKeys } from './issue-keys';
import { namedVault } from './vault-settings';

const query = z.object({
  vault: vaultNameSchema.optional().describe("Another vault than the key's; for the operator"),
});

export const KEY_ROUTES = [
  route({
    method: 'GET',
    path: '/keys',
    role: 'admin',
    summary: "List the vault's keys",
    query,
    reply: keyListSchema,
    handle: async (call) => ({
      keys: await listKeys(call.store, await namedVault(call.store, call, call.query.vault)),
    }),
  }),
  route({
    method: 'POST',
    path: '/keys',
    role: 'admin',
    summary: 'Make a key, which is told only this once',
    query,
    body: newKeySchema,
    status: 201,
    reply: issuedKeySchema,
    handle: async (call) => issueKey(call.store, await namedVault(call.store, call, call.query.vault), call.body),
  }),
  route({
    method: 'DELETE',
    path: '/keys/:id',
    role: 'admin',
    summary: 'Revoke a key, and with it the links that it signed',
    params: z.object({ id: keyIdSchema }),
    query,
    reply: keySummarySchema,
    async handle(call) {
      const vault = await namedVault(call.store, call, call.query.vault);
      return (await revokeKeys(call.store, vault, call.params.id))[0]!;
    },
  }),
];
