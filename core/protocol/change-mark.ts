import * as z from 'zod';
import { LIMITS } from '../base/limits';

/** Says that a snapshot begins or ends one thing that happened to a folder, such as a command or a rollback. */
export const changeMarkSchema = z.object({
  /** The same in the snapshots of both edges. It may be used again once the change has ended. */
  id: z.string().max(64),
  edge: z.enum(['before', 'after']),
  /** `command`, `turn`, `terminal`, `task`, `undo`, `rollback` or `restore`. */
  kind: z.string().max(32),
  title: z.string().max(LIMITS.titleLength).optional(),
  /** Of an `after` edge that has no `before` edge: the snapshot that the change began from. */
  since: z.string().max(32).optional(),
  /** Of an `after` edge that was marked late: the snapshot that the change ended with. */
  until: z.string().max(32).optional(),
  /** Of an undo: it took back only some of that change's paths. */
  partial: z.boolean().optional(),
  /** Of an undo: the id of the change that it took back. That one's title is not copied, so it can still be removed. */
  undoes: z.string().max(32).optional(),
  /** The editor's saves meanwhile are part of the change, since its maker writes through the editor. */
  withSaves: z.boolean().optional(),
});

/** The newest line of git's reflog, in a snapshot that was taken soon after it. `at` is in seconds. */
export const reflogLineSchema = z.object({ at: z.number(), text: z.string().max(LIMITS.titleLength) });

export type ChangeMark = z.infer<typeof changeMarkSchema>;
export type ReflogLine = z.infer<typeof reflogLineSchema>;
