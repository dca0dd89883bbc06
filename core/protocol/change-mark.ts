import * as z from 'zod';

/** Says that a snapshot begins or ends one thing that happened to a folder, such as a command or a rollback. */
export const changeMarkSchema = z.object({
  /** The same in the snapshots of both edges. */
  id: z.string().max(64),
  edge: z.enum(['before', 'after']),
  kind: z.string().max(32),
  title: z.string().max(1000).optional(),
});

export type ChangeMark = z.infer<typeof changeMarkSchema>;
