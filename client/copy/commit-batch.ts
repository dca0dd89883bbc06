import { hasCode } from '../../core/base/errors';
import type { StoredSnapshot } from '../../core/protocol/snapshots';
import type { Snapshot } from '../../core/tree/snapshot';
import { commitOf } from '../seal/snapshot-codec';
import type { Ends } from './tree-sender';

const COMMITS_IN_FLIGHT = 16;

/**
 * Commits snapshots, oldest first, and returns those that the destination lacks objects for. They overlap where that
 * cannot change their order, which is by time and then by arrival. The service cuts a time back to its own clock, so
 * only those that are known to lie in its past may overlap.
 */
export async function commitBatch(
  { to, destination, sending }: Ends,
  snapshots: readonly Snapshot[],
  { isNew, onCommitted }: { isNew: () => boolean; onCommitted: (given: Snapshot, stored: StoredSnapshot) => void },
): Promise<Set<string>> {
  const incomplete = new Set<string>();
  const running = new Set<Promise<void>>();
  let serviceTime = '';
  const commit = async (snapshot: Snapshot) => {
    const request = to.snapshotCodec.encodeCommit({ ...commitOf(snapshot), firstOfSource: isNew() });
    try {
      const { snapshot: stored } = await destination.commit(request, [], sending);
      serviceTime = stored.receivedAt;
      onCommitted(snapshot, stored);
    } catch (error) {
      if (hasCode(error, 'objects_missing')) incomplete.add(snapshot.id);
      else sending.control.cancel(error);
    }
  };
  for (const [at, snapshot] of snapshots.entries()) {
    if (snapshot.time >= serviceTime || snapshot.time === snapshots[at - 1]?.time) await Promise.all(running);
    while (running.size >= COMMITS_IN_FLIGHT) await Promise.race(running);
    await sending.control.checkpoint();
    // What follows a gap waits until that is filled.
    if (incomplete.size > 0) incomplete.add(snapshot.id);
    else {
      const done: Promise<void> = commit(snapshot).finally(() => running.delete(done));
      running.add(done);
    }
  }
  await Promise.all(running);
  sending.control.signal.throwIfAborted();
  return incomplete;
}
