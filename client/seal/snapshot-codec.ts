import { DAY } from '../../core/base/units';
import type { CommitRequest, SnapshotDetails, StoredSnapshot } from '../../core/protocol/snapshots';
import { plainSnapshot, type Snapshot } from '../../core/tree/snapshot';

export type PlainCommit = CommitRequest & { details: SnapshotDetails };

/** Turns the text in snapshots into what the service stores, and back. In a sealed vault that is encryption. */
export interface SnapshotCodec {
  /** The same name always gives the same result, so that the service can group by it. */
  encodeName(source: string): string;
  encodeLabel(snapshotId: string, label: string): string;
  encodeCommit(commit: PlainCommit): CommitRequest;
  decodeSnapshot(stored: StoredSnapshot): Snapshot;
}

export const PLAIN_SNAPSHOTS: SnapshotCodec = {
  encodeName: (source) => source,
  encodeLabel: (_, label) => label,
  encodeCommit: (commit) => commit,
  decodeSnapshot: plainSnapshot,
};

/** The commit that would make this snapshot again, with its id and time. */
export function commitOf(snapshot: Snapshot): PlainCommit {
  const { id, source, root, parent, label, pinned, complete, time, keepUntil, ...rest } = snapshot;
  const { receivedAt: _, waiting: __, madeBy: ___, ...details } = rest;
  const keepFor = keepUntil ? Math.min(Date.parse(keepUntil) - Date.now(), 366 * DAY) : 0;
  return { id, source, root, parent, label, pinned, complete, time, details, ...(keepFor > 0 && { keepFor }) };
}
