import * as z from 'zod';
import { snapshotIdSchema, storedSnapshotSchema } from './snapshots';

export const lookupRequestSchema = z.strictObject({ ids: z.array(snapshotIdSchema).max(1000) });

/** An id that is in neither list was never in the vault. */
export const lookupReplySchema = z.object({
  snapshots: z.array(storedSnapshotSchema),
  forgotten: z.array(snapshotIdSchema),
});

export type LookupReply = z.infer<typeof lookupReplySchema>;
