import * as z from 'zod';
import { HoldfastError } from '../../core/base/errors';
import {
  inviteListSchema,
  inviteSchema,
  issuedInviteSchema,
  joinOfferSchema,
  joinRequestSchema,
  newInviteSchema,
} from '../../core/protocol/invites';
import { issuedKeySchema, keyIdSchema, vaultQuerySchema as query } from '../../core/protocol/keys';
import { presentedCode } from '../access/invite-code';
import { audit } from '../audit/audit';
import { route } from '../routing/route';
import { createInvite, listInvites, readInvite, readOffer, redeemInvite, revokeInvites } from './invites';
import { describeKey } from './issue-keys';
import { namedVault } from './vault-settings';

export const INVITE_ROUTES = [
  route({
    method: 'GET',
    path: '/invites',
    role: 'admin',
    summary: "List the vault's recent invitations",
    query,
    reply: inviteListSchema,
    handle: async (call) => ({
      invites: await listInvites(call.store, await namedVault(call.store, call, call.query.vault)),
    }),
  }),
  route({
    method: 'POST',
    path: '/invites',
    role: 'admin',
    summary: 'Make a code that gives one key, and is told only this once',
    query,
    body: newInviteSchema,
    status: 201,
    reply: issuedInviteSchema,
    async handle(call) {
      const vault = await namedVault(call.store, call, call.query.vault);
      const invite = await createInvite(call.store, vault, call.keyId, call.body);
      await audit(call, 'invite.create', describeKey(invite), vault);
      return invite;
    },
  }),
  route({
    method: 'DELETE',
    path: '/invites/:id',
    role: 'admin',
    summary: 'Withdraw an invitation that has not been used',
    params: z.object({ id: keyIdSchema }),
    query,
    reply: inviteSchema,
    async handle(call) {
      const vault = await namedVault(call.store, call, call.query.vault);
      await revokeInvites(call.store, vault, call.params.id);
      const invite = await readInvite(call.store, vault, call.params.id);
      if (invite.keyId) {
        const message = `Invitation ${invite.id} has been used. Revoke the key that it gave: "holdfast keys revoke ${invite.keyId}".`;
        throw new HoldfastError('conflict', message);
      }
      await audit(call, 'invite.revoke', describeKey(invite), vault);
      return invite;
    },
  }),
  route({
    method: 'GET',
    path: '/join',
    role: 'read',
    invite: true,
    summary: 'Tell what an invitation offers, without using it up',
    reply: joinOfferSchema,
    handle: ({ store, vault, keyId }) => readOffer(store, vault, keyId),
  }),
  route({
    method: 'POST',
    path: '/join',
    role: 'read',
    invite: true,
    summary: 'Use an invitation up for a key',
    body: joinRequestSchema,
    status: 201,
    reply: issuedKeySchema,
    async handle(call) {
      const { store, vault, keyId: id, body, req } = call;
      const { issued, isRepeat } = await redeemInvite(store, vault, { id, code: presentedCode(req)!, ...body });
      if (!isRepeat) await audit({ ...call, keyId: issued.id }, 'join', `${describeKey(issued)}, by invitation ${id}`);
      return issued;
    },
  }),
];
