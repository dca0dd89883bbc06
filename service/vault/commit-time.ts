import type { CommitRequest, StoredSnapshot } from '../../core/protocol';
import { latestSnapshot } from '../catalog/snapshots';
import type { Vault } from '../catalog/vaults';
import type { Store } from '../store';

/**
 * The snapshot that a commit makes. It is received at least a millisecond after those that it must sort behind, so the
 * order of arrival is in the record itself, and a clock that is set back cannot make an old snapshot the latest.
 */
export async function stampSnapshot(
  store: Store,
  vault: Vault,
  request: CommitRequest,
  latest: StoredSnapshot | null,
): Promise<StoredSnapshot> {
  const { id, source, root, parent, label, pinned, complete, details } = request;
  const given = request.time === undefined ? undefined : Date.parse(request.time);
  const tied = given === undefined ? null : await latestSnapshot(store.catalog, vault, source, given);
  const behind = (other: StoredSnapshot | null) => (other ? Date.parse(other.receivedAt) + 1 : 0);
  const received = Math.max(store.now(), behind(latest), behind(tied));
  const time = new Date(Math.min(given ?? received, received)).toISOString();
  return {
    id,
    source,
    root,
    parent,
    label,
    pinned,
    complete,
    details,
    time,
    receivedAt: new Date(received).toISOString(),
  };
}
