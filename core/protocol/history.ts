import * as z from 'zod';
import { LIMITS } from '../base/limits';
import { objectIdSchema, snapshotIdSchema, storedNameSchema, storedSnapshotSchema } from './snapshots';

export const historyRequestSchema = z.object({
  source: storedNameSchema,
  /** Relative to the source, as `pathToText` writes it. */
  path: z.string().max(LIMITS.pathBytes),
  /** The `next` of the page before. */
  after: z.string().max(200).optional(),
  limit: z.number().int().min(1).max(20_000).default(1000),
});

export const historyPageSchema = z.object({
  steps: z.array(
    z.object({
      snapshot: storedSnapshotSchema,
      /** The snapshot before it in the source's history, which need not be its parent. Null for the first. */
      previous: z.object({ id: snapshotIdSchema, root: objectIdSchema }).nullable(),
    }),
  ),
  next: z.string().nullable(),
});

export type HistoryPage = z.infer<typeof historyPageSchema>;
