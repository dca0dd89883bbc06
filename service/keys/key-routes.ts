import * as z from 'zod';
import {
  issuedKeySchema,
  keyCopySchema,
  keyIdSchema,
  keyListSchema,
  keySummarySchema,
  newKeySchema,
  vaultQuerySchema as query,
} from '../../core/protocol/keys';
import { requireOperator } from '../access/access';
import { audit } from '../audit/audit';
import { route } from '../routing/route';
import { adoptKey, describeKey, issueKey, listKeys, revokeKeys } from './issue-keys';
import { namedVault } from './vault-settings';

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
    async handle(call) {
      const vault = await namedVault(call.store, call, call.query.vault);
      const issued = await issueKey(call.store, vault, call.body);
      await audit(call, 'key.create', describeKey(issued), vault);
      return issued;
    },
  }),
  route({
    method: 'PUT',
    path: '/keys/:id',
    role: 'admin',
    summary: 'Take over a key of another service by its hash, or its revocation; for the operator',
    params: z.object({ id: keyIdSchema }),
    query,
    body: keyCopySchema,
    reply: null,
    async handle(call) {
      requireOperator(call);
      const vault = await namedVault(call.store, call, call.query.vault);
      const key = await adoptKey(call.store, vault, call.params.id, call.body);
      if (!key) return;
      await audit(
        call,
        key.revokedAt ? 'key.revoke' : 'key.create',
        `${describeKey(key)}, as on another service`,
        vault,
      );
    },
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
      const key = (await revokeKeys(call.store, vault, call.params.id))[0]!;
      await audit(call, 'key.revoke', describeKey(key), vault);
      return key;
    },
  }),
];
