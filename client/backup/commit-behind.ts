import { hasCode } from '../../core/base/errors';
import type { CommitReply } from '../../core/protocol/snapshots';

/** Packs that are sent, but not yet acknowledged. */
export interface Uploading {
  sequence: string;
  done: Promise<void>;
}

/**
 * Commits while the last packs are still `uploading`. The commit may pass them all the same: if one is tried again, a
 * proxy spreads the requests, or the service is too old to wait. It is then refused as incomplete, and sent once more.
 */
export async function commitBehind(
  uploading: Uploading,
  commit: (sequence?: string) => Promise<CommitReply>,
): Promise<CommitReply> {
  const [early, uploads] = await Promise.allSettled([commit(uploading.sequence), uploading.done]);
  if (early.status === 'fulfilled') return early.value;
  if (uploads.status === 'rejected') throw uploads.reason;
  if (!hasCode(early.reason, 'objects_missing')) throw early.reason;
  return commit();
}
