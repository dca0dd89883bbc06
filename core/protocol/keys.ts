/** The JSON of the routes that manage vaults, keys and seals. */
import * as z from 'zod';
import { roleSchema } from './snapshots';

const count = z.number().int().nonnegative();
const time = z.iso.datetime();

/** A vault is a folder in storage, so its name must mean the same on every file system. */
export const vaultNameSchema = z
  .string()
  .regex(/^[a-z0-9][a-z0-9_-]{0,62}$/, 'must be 1 to 63 of a-z, 0-9, - and _, and start with a letter or a digit')
  .refine((name) => !/^(con|prn|aux|nul|com\d|lpt\d)$/.test(name), 'must not be a name that Windows reserves');
const quota = z.number().int().positive().nullable();

export const vaultQuerySchema = z.object({
  vault: vaultNameSchema.optional().describe("Another vault than the key's; for the operator"),
});

export const newVaultSchema = z.strictObject({ name: vaultNameSchema, quotaBytes: quota.optional() });
export const vaultPatchSchema = z.strictObject({ quotaBytes: quota });
export const vaultSummarySchema = z.object({
  name: z.string(),
  sealed: z.boolean(),
  storedBytes: count,
  quotaBytes: quota,
});

export const keyIdSchema = z.string().regex(/^[0-9a-f]{12}$/, 'must be 12 lower-case hex digits');

export const newKeySchema = z.strictObject({
  /** For people: whose key it is. */
  name: z.string().regex(/^[^\p{Cc}\p{Cs}]{1,100}$/u, 'must be 1 to 100 characters on one line'),
  role: roleSchema,
  /** In milliseconds by the service's clock, up to a hundred years. */
  expiresIn: z.number().int().positive().max(3_155_760_000_000).optional(),
});

export const keySummarySchema = z.object({
  id: keyIdSchema,
  vault: z.string(),
  name: z.string(),
  role: roleSchema,
  state: z.enum(['valid', 'expired', 'revoked']),
  createdAt: time,
  expiresAt: time.nullable(),
  revokedAt: time.nullable(),
  /** Null if no use is known. Absent from an older service. */
  lastUsedAt: time.nullable().optional(),
});
export const keyListSchema = z.object({ keys: z.array(keySummarySchema) });
/** The only time that the key itself is told. */
export const issuedKeySchema = keySummarySchema.extend({ key: z.string() });

const milliseconds = count.max(8e15);
/** A key as a service keeps it, for its replica. `hash` is the key's SHA-256. */
export const keyCopySchema = newKeySchema.pick({ name: true, role: true }).extend({
  hash: z.string().regex(/^[0-9a-f]{64}$/, 'must be 64 lower-case hex digits'),
  createdAt: milliseconds,
  expiresAt: milliseconds.nullable(),
  revokedAt: milliseconds.nullable(),
});

/** `freed` is false while the service is still removing the vault's files, which it goes on with by itself. */
export const deletedVaultSchema = vaultSummarySchema.extend({
  freed: z.boolean(),
  /** The address of the service's replica, which keeps its copy. */
  replica: z.string().optional(),
});

const seal = z.string().regex(/^[ -~]{1,4096}$/, 'must be 1 to 4,096 characters of printable ASCII');
/** `replaces` is the seal that the vault has now, or null to seal an empty vault. */
export const sealChangeSchema = z.strictObject({ seal, replaces: seal.nullable() });

export type NewKey = z.infer<typeof newKeySchema>;
export type KeySummary = z.infer<typeof keySummarySchema>;
export type KeyCopy = z.infer<typeof keyCopySchema>;
export type DeletedVault = z.infer<typeof deletedVaultSchema>;
export type IssuedKey = z.infer<typeof issuedKeySchema>;
export type VaultSummary = z.infer<typeof vaultSummarySchema>;
export type SealChange = z.infer<typeof sealChangeSchema>;
