/** The JSON of invitations: one-time codes for which a teammate gets a key. */
import * as z from 'zod';
import { DAY } from '../base/units';
import { keyIdSchema, newKeySchema } from './keys';
import { roleSchema } from './snapshots';

const time = z.iso.datetime();

/** `name` and `role` are those of the key that it gives. Both times are in milliseconds. */
export const newInviteSchema = newKeySchema.pick({ name: true, role: true }).extend({
  /** How long the code can be used. By default a day. */
  expiresIn: z
    .number()
    .int()
    .positive()
    .max(30 * DAY)
    .optional(),
  /** How long the key lasts from when the code is used. By default for good. */
  keyExpiresIn: newKeySchema.shape.expiresIn,
});

export const inviteSchema = z.object({
  id: keyIdSchema,
  vault: z.string(),
  name: z.string(),
  role: roleSchema,
  state: z.enum(['open', 'used', 'expired', 'revoked']),
  createdAt: time,
  expiresAt: time,
  /** The key that it gave. */
  keyId: keyIdSchema.nullable(),
});
export const inviteListSchema = z.object({ invites: z.array(inviteSchema) });
/** The only time that the code is told. */
export const issuedInviteSchema = inviteSchema.extend({ code: z.string() });

/** What the holder of a code may know before using it. */
export const joinOfferSchema = inviteSchema
  .pick({ vault: true, name: true, role: true, expiresAt: true })
  .extend({ sealed: z.boolean() });

export const joinRequestSchema = z.strictObject({
  /** Chosen at random by the client. A request that is repeated with it gets the same key, and any other is refused. */
  attempt: z.string().regex(/^[0-9a-f]{32}$/, 'must be 32 lower-case hex digits'),
});

export type NewInvite = z.infer<typeof newInviteSchema>;
export type Invite = z.infer<typeof inviteSchema>;
export type IssuedInvite = z.infer<typeof issuedInviteSchema>;
export type JoinOffer = z.infer<typeof joinOfferSchema>;
