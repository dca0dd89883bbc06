import type { CommitRequest, StoredSnapshot } from '../../../core/protocol/snapshots';
import type { Head } from '../../catalog/records/commit-heads';

/**
 * The snapshot that a commit makes. It is received at least a millisecond after those that it must sort behind, so the
 * order of arrival is in the record itself, and a clock that is set back cannot make an old snapshot the latest.
 */
export function stampSnapshot(request: CommitRequest, { latest, tiedAt }: Head, now: number): StoredSnapshot {
  const { id, source, root, parent, label, pinned, complete, details } = request;
  const received = Math.max(now, latest ? Date.parse(latest.receivedAt) + 1 : 0, (tiedAt ?? -1) + 1);
  const time = new Date(Math.min(request.time ? Date.parse(request.time) : received, received)).toISOString();
  const receivedAt = new Date(received).toISOString();
  return { id, source, root, parent, label, pinned, complete, details, time, receivedAt };
}
