import { randomUUID } from 'node:crypto';
import { hasCode } from '../../core/base/errors';
import type { CommitReply } from '../../core/protocol/snapshots';
import type { Destination } from '../vault/vault';

/**
 * Saves a backup one round trip: its commit is sent right behind the last pack, and the service holds it until the packs
 * of the same sequence are stored.
 */
export function committingBehind(destination: Destination): Destination {
  const sequence = randomUUID();
  let uploads: Promise<void>[] = [];
  return {
    offline: destination.offline,
    get commitsBehind() {
      return destination.ordered;
    },
    probe: (ids, call) => destination.probe(ids, call),
    putPack(pack, call) {
      const upload = destination.putPack(pack, { ...call, sequence });
      uploads.push(upload);
      return upload;
    },
    commit(request, pack, call) {
      const commit = (sequence?: string) => destination.commit(request, pack, { ...call, sequence });
      if (uploads.length === 0) return commit();
      const done = Promise.all(uploads);
      uploads = [];
      return commitBehind({ sequence, done }, commit);
    },
  };
}

/**
 * The commit may pass its packs all the same: if one is tried again, a proxy spreads the requests, or the service is too
 * old to wait. It is then refused as incomplete, and sent once more.
 */
export async function commitBehind(
  uploads: { sequence: string; done: Promise<unknown> },
  commit: (sequence?: string) => Promise<CommitReply>,
): Promise<CommitReply> {
  const [early, uploaded] = await Promise.allSettled([commit(uploads.sequence), uploads.done]);
  if (early.status === 'fulfilled') return early.value;
  if (uploaded.status === 'rejected') throw uploaded.reason;
  if (!hasCode(early.reason, 'objects_missing')) throw early.reason;
  return commit();
}
