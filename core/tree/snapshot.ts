import { printable } from '../base/byte-path';
import { HoldfastError } from '../base/errors';
import { LIMITS } from '../base/limits';
import { isSourceName, SOURCE_NAME_RULE } from '../base/source-name';
import { formatCount } from '../base/units';
import { blankEntry, type Entry } from '../format/entry';
import type { SnapshotDetails, StoredSnapshot } from '../protocol/snapshots';
import type { TreeReader } from './tree-reader';

/** A snapshot as people and programs see it: decrypted, with its details spread out. */
export type Snapshot = Omit<StoredSnapshot, 'details'> &
  SnapshotDetails & {
    /** It is kept on this machine, and the service does not have it yet. */
    waiting?: true;
  };

export interface SourceSummary {
  name: string;
  snapshots: number;
  latest: Snapshot;
}

/** Read access to one vault. The service has one for each plain vault, and the client builds on it. */
export interface VaultReader {
  sources(): Promise<SourceSummary[]>;
  /** Oldest first; empty for a source that does not exist. */
  snapshots(source: string): Promise<Snapshot[]>;
  latest(source: string): Promise<Snapshot | null>;
  readonly tree: TreeReader;
}

export function shortId(snapshot: { id: string }): string {
  return snapshot.id.slice(0, 8);
}

/** Throws `sealed` if the details are encrypted. */
export function plainSnapshot(stored: StoredSnapshot): Snapshot {
  const { id, source, root, parent, label, pinned, complete, time, receivedAt, details } = stored;
  // Spread syntax takes ten times as long here, which shows in a history of thousands.
  const fields = { id, source, root, parent, label, pinned, complete, time, receivedAt };
  if (typeof details !== 'string') {
    const snapshot: Snapshot = Object.assign({}, details, fields);
    // Details may hold fields of any name, and this one is the journal's to set.
    if ('waiting' in snapshot) delete snapshot.waiting;
    // Only the service says which key made it, whatever the details claim.
    if (stored.madeBy) snapshot.madeBy = stored.madeBy;
    else if (snapshot.madeBy) delete snapshot.madeBy;
    if (stored.keepUntil) snapshot.keepUntil = stored.keepUntil;
    // An older client that copies a snapshot takes this field for a detail. There it promises nothing.
    else if (snapshot.keepUntil) delete snapshot.keepUntil;
    return snapshot;
  }
  throw new HoldfastError(
    'sealed',
    'This vault is sealed, so the service cannot read it. Use a client with the passphrase, such as "holdfast webdav".',
  );
}

/** The source's own folder, as the entry that every path starts from. */
export function rootEntry(snapshot: Snapshot): Entry {
  const stamp = snapshot.stamp ?? { mode: 0o755, mtimeSec: Math.floor(Date.parse(snapshot.time) / 1000), mtimeNsec: 0 };
  return { ...blankEntry('', 'folder', stamp), id: snapshot.root, size: snapshot.totals.bytes };
}

export { toSourceName } from '../base/source-name';

/** How the service, which cannot read it, names a source of a sealed vault. */
export function hiddenSourceName(stored: string): string {
  return `sealed:${printable(stored.slice(0, 8))}`;
}

/** Returns the name in NFC, the form in which it is stored. */
export function checkSourceName(typed: string): string {
  const name = typed.normalize('NFC');
  if (isSourceName(name)) return name;
  throw new HoldfastError('usage', `"${printable(name)}" cannot name a source. ${SOURCE_NAME_RULE}`);
}

/** Returns the label as it is. The service cannot measure one in a sealed vault, so every writer checks. */
export function checkLabel(label: string, code: 'usage' | 'bad_request' = 'usage'): string {
  if (label.length <= LIMITS.labelLength) return label;
  throw new HoldfastError(code, `A label has ${LIMITS.labelLength} characters at most, not ${label.length}.`);
}

/** For a snapshot that a program passes in, where a name or a REF is an easy mistake. */
export function requireSnapshot(given: Snapshot): void {
  if (typeof (given as Partial<Snapshot> | null)?.root === 'string') return;
  throw new HoldfastError(
    'usage',
    '"snapshot" must be a snapshot, such as the "snapshot" of a result or of resolveRef().',
  );
}

/** What a snapshot's `loss` took, such as "40 files". */
export function whatWasLost({ files }: { files: number }): string {
  return files > 0 ? formatCount(files, 'file') : '.git';
}
