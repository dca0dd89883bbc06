import type { Snapshot } from '../../core/tree/snapshot';
import type { Difference } from '../history/history-types';
import { snapshotsOf } from '../history/source-snapshots';
import type { ReadableVault } from '../vault/vault';
import type { FolderChange } from './change-types';
import { groupChanges } from './group-changes';
import { describeChange, describeChanges, findOutline, type ListOptions } from './list-changes';
import { asDifferences, editsOf } from './path-edits';
import { certainOutlines, recentHistory } from './recent-changes';

interface Listed {
  /** All of the source's snapshots, oldest first, for a caller that has them already. */
  snapshots?: readonly Snapshot[];
}

/** What has happened to a source, newest first. */
export async function listChanges(
  vault: ReadableVault,
  source: string,
  options: ListOptions & Listed = {},
): Promise<FolderChange[]> {
  if (!options.snapshots && Number.isFinite(options.limit)) {
    const recent = await recentHistory(vault, source);
    const changes = await describeChanges(vault.tree, certainOutlines(recent), options);
    if (recent.whole || changes.length === options.limit) return changes;
  }
  return describeChanges(vault.tree, groupChanges(options.snapshots ?? (await snapshotsOf(vault, source))), options);
}

/** One change, by its id or the start of that, with what it did to each path. */
export async function showChange(
  vault: ReadableVault,
  source: string,
  id: string,
  { snapshots }: Listed = {},
): Promise<FolderChange & { differences: Difference[] }> {
  const outline = findOutline(groupChanges(snapshots ?? (await snapshotsOf(vault, source))), id);
  const [change, { edits }] = await Promise.all([
    describeChange(vault.tree, outline),
    editsOf(vault.tree, outline.spans),
  ]);
  return { ...change, differences: asDifferences(edits) };
}
