import type { CommitRequest, SnapshotDetails, StoredSnapshot } from '../../core/protocol/snapshots';
import { plainSnapshot, type Snapshot } from '../../core/tree/snapshot';

export type PlainCommit = CommitRequest & { details: SnapshotDetails };

/** Stands between the text in snapshots and the service. A sealed vault's veil encrypts; a plain one's does nothing. */
export interface Veil {
  /** The same name always gives the same result, so that the service can group by it. */
  hideName(source: string): string;
  hideLabel(snapshotId: string, label: string): string;
  hideCommit(commit: PlainCommit): CommitRequest;
  openSnapshot(stored: StoredSnapshot): Snapshot;
}

export const PLAIN_VEIL: Veil = {
  hideName: (source) => source,
  hideLabel: (_, label) => label,
  hideCommit: (commit) => commit,
  openSnapshot: plainSnapshot,
};

/** The commit that would make this snapshot again, with its id and time. */
export function commitOf(snapshot: Snapshot): PlainCommit {
  const { id, source, root, parent, label, pinned, complete, time, receivedAt: _, ...details } = snapshot;
  return { id, source, root, parent, label, pinned, complete, time, details };
}
