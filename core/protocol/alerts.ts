/** The JSON of alerts, and of how long a source may be quiet. */
import * as z from 'zod';
import { DAY, SECOND } from '../base/units';
import { storedNameSchema } from './snapshots';

const time = z.iso.datetime();

export const alertSchema = z.object({
  /** The same from when it is raised until it clears. */
  id: z.number().int(),
  kind: z.enum(['quiet', 'damage', 'healed', 'quota', 'disk', 'upkeep', 'replica']),
  /** Null for what concerns the whole service. */
  vault: z.string().nullable(),
  /** The source that has gone quiet. From the service, a sealed vault's is its hidden name. */
  source: z.string().nullable(),
  /** What is wrong and what to do, as it was when the alert was raised. */
  message: z.string(),
  raisedAt: time,
  clearedAt: time.nullable(),
});
export const alertListSchema = z.object({ alerts: z.array(alertSchema) });

/** One for each place that alerts go to. `target` names it, and holds no secret. */
export const alertTestSchema = z.object({
  results: z.array(z.object({ target: z.string(), error: z.string().nullable() })),
});

/** Milliseconds without a new snapshot after which a source raises an alert. */
export const quietAfterSchema = z.union([
  z
    .number()
    .int()
    .min(SECOND)
    .max(3660 * DAY),
  z.literal('never'),
]);
/** Without `source` it is the vault's default. Null takes the setting away. */
export const quietChangeSchema = z.strictObject({
  source: storedNameSchema.optional(),
  quietAfter: quietAfterSchema.nullable(),
});
export const quietLimitsSchema = z.object({
  /** For the sources that have no limit of their own. */
  default: quietAfterSchema,
  sources: z.array(z.object({ source: z.string(), quietAfter: quietAfterSchema })),
});

export type Alert = z.infer<typeof alertSchema>;
export type AlertTest = z.infer<typeof alertTestSchema>;
export type QuietAfter = z.infer<typeof quietAfterSchema>;
export type QuietChange = z.infer<typeof quietChangeSchema>;
export type QuietLimits = z.infer<typeof quietLimitsSchema>;
