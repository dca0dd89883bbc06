import { textToPath } from '../../core/base/byte-path';
import type { Entry } from '../../core/format/entry';
import { rootEntry, type Snapshot, type SourceSummary, type VaultReader } from '../../core/tree/snapshot';
import { pathInside } from '../base/local-path';
import { holdsReplaced } from '../source/replaced-source';

export interface ReplacedCopy {
  snapshot: Snapshot;
  /** In that snapshot. */
  path: string;
  entry: Entry;
}

/**
 * What restores have replaced at or below an absolute path and saved apart from its history, newest first. `beside` is a
 * snapshot from the machine that the path is on.
 */
export async function replacedCopies(
  vault: VaultReader,
  sources: readonly SourceSummary[],
  absolute: string,
  beside: Snapshot,
): Promise<ReplacedCopy[]> {
  const apart = sources.filter(({ name, latest }) => name !== beside.source && holdsReplaced(latest));
  const snapshots = (await Promise.all(apart.map(({ name }) => vault.snapshots(name))))
    .flat()
    .filter(({ machine, host }) => (machine !== undefined && machine === beside.machine) || host === beside.host)
    .sort((a, b) => Date.parse(b.time) - Date.parse(a.time));
  const copies = snapshots.map(async (snapshot) => {
    const path = pathInside(absolute, snapshot.path) === null ? pathInside(snapshot.path, absolute) : '';
    const entry = path === null ? null : await vault.tree.lookup(rootEntry(snapshot), textToPath(path));
    return path !== null && entry && !entry.unread ? [{ snapshot, path, entry }] : [];
  });
  return (await Promise.all(copies)).flat();
}
