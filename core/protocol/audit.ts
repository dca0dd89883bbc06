/** The JSON of the audit log. */
import * as z from 'zod';
import { vaultNameSchema } from './keys';
import { keyNameSchema } from './snapshots';

export const auditActionSchema = z.enum([
  'restore',
  'read',
  'download',
  'share',
  'forget',
  'rewrite',
  'rename',
  'prune',
  'retention',
  'unprotect',
  'quiet',
  'seal',
  'key.create',
  'key.revoke',
  'invite.create',
  'invite.revoke',
  'join',
  'vault.create',
  'vault.quota',
  'vault.delete',
]);

export const auditEntrySchema = z.object({
  id: z.number().int(),
  time: z.iso.datetime(),
  vault: z.string(),
  key: keyNameSchema,
  /** Where the request came from. Behind a proxy it is the proxy's. */
  address: z.string(),
  action: auditActionSchema,
  /** What it was done to, in words. */
  detail: z.string(),
});

export const auditQuerySchema = z.object({
  vault: vaultNameSchema.optional().describe('For the operator, who otherwise gets every vault; it may be deleted'),
  action: auditActionSchema.optional(),
  key: z
    .string()
    .regex(/^\P{Cc}{1,200}$/u, 'must be the id or the name of a key')
    .optional(),
  before: z.coerce
    .number()
    .int()
    .min(1)
    .max(2 ** 31 - 1)
    .optional()
    .describe('The "next" of the page before'),
  limit: z.coerce.number().int().min(1).max(1000).default(100),
});

/** Newest first. */
export const auditPageSchema = z.object({ entries: z.array(auditEntrySchema), next: z.number().int().nullable() });

export type AuditAction = z.infer<typeof auditActionSchema>;
export type AuditEntry = z.infer<typeof auditEntrySchema>;
export type AuditQuery = z.infer<typeof auditQuerySchema>;
export type AuditPage = z.infer<typeof auditPageSchema>;
