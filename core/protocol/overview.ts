/** The JSON of what an admin watches: usage, each source's age, and upkeep. */
import * as z from 'zod';
import { quietAfterSchema } from './alerts';
import { keyNameSchema, usageSchema } from './snapshots';

const count = z.number().int().nonnegative();
const time = z.iso.datetime();

const sourceOverviewSchema = z.object({
  /** In a sealed vault, the hidden name. */
  name: z.string(),
  snapshots: count,
  lastAt: time,
  /** Of the latest snapshot that is complete and not suddenly empty. */
  lastGoodAt: time.nullable(),
  /** The key that made the latest snapshot, where that is known. */
  madeBy: keyNameSchema.nullable(),
  /** What holds for it: its own limit, or else the vault's. */
  quietAfter: quietAfterSchema,
});

const upkeepTaskSchema = z.object({
  /** When it last ran to its end. */
  lastAt: time.nullable(),
  /** Null if it is turned off. In the past while it is due or under way. */
  nextAt: time.nullable(),
  /** Why the last try failed, or null if it did not. */
  error: z.string().nullable(),
});

const vaultOverviewSchema = z.object({
  name: z.string(),
  sealed: z.boolean(),
  usage: usageSchema,
  /** The default of its sources. */
  quietAfter: quietAfterSchema,
  sources: z.array(sourceOverviewSchema),
  upkeep: z.object({ prune: upkeepTaskSchema, scrub: upkeepTaskSchema }),
});

export const overviewSchema = z.object({
  /** The service's clock, from which ages are counted. */
  now: time,
  /** Whether the key is the operator's. Any other sees its own vault alone. */
  operator: z.boolean(),
  /** For the operator, where storage is a folder. */
  disk: z.object({ freeBytes: count, totalBytes: count }).nullable(),
  vaults: z.array(vaultOverviewSchema),
});

export type SourceOverview = z.infer<typeof sourceOverviewSchema>;
export type UpkeepTask = z.infer<typeof upkeepTaskSchema>;
export type VaultOverview = z.infer<typeof vaultOverviewSchema>;
export type Overview = z.infer<typeof overviewSchema>;
