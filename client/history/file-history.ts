import { pathToText, splitPath, textToPath } from '../../core/byte-path';
import type { Entry } from '../../core/entry';
import { rootEntry, type Snapshot } from '../../core/snapshot';
import type { TreeReader } from '../../core/tree-reader';
import type { BytePath } from '../../native/helper';
import { diffSnapshots } from './diff';
import { sameContent } from './differing-entries';
import type { FileVersion } from './history-types';
import { listedChanges, mayHaveChanged } from './listed-changes';
import { snapshotsOf, type HistoryReader } from './source-snapshots';

/** Fewer than the tree reader's cache holds, so that the pages that they share are read once. */
const LOOKUPS_AT_ONCE = 1024;

/** The distinct versions of a file, newest first, with its deletions, and under its earlier names too. */
export async function fileHistory(vault: HistoryReader, source: string, path: BytePath): Promise<FileVersion[]> {
  return versionsIn(vault.tree, await snapshotsOf(vault, source), path);
}

/** `snapshots` are those of one source, oldest first. For a source that is one file, the path may be empty. */
export async function versionsIn(
  tree: TreeReader,
  snapshots: readonly Snapshot[],
  typed: BytePath,
): Promise<FileVersion[]> {
  let path = await storedSpelling(tree, snapshots.at(-1)!, typed);
  let history: FileVersion[] = [];
  for (let earlier = snapshots; ;) {
    const versions = await versionsAt(tree, earlier, path);
    const origins = await Promise.all(
      versions.map(async (version) => version.change === 'added' && originOf(tree, earlier, version)),
    );
    const at = origins.findIndex(Boolean);
    const [from, renamed] = [origins[at], versions[at]];
    if (!from || !renamed) return history.concat(versions);
    history = history.concat(versions.slice(0, at), { ...renamed, change: 'renamed', from });
    [earlier, path] = [earlier.slice(0, earlier.indexOf(renamed.snapshot)), textToPath(from)];
  }
}

/** A typed path may be in another Unicode form than the one that the snapshots' lists of changes use. */
export async function storedSpelling(tree: TreeReader, latest: Snapshot, typed: BytePath): Promise<BytePath> {
  const names = splitPath(typed);
  if (names.length === 0 && latest.kind !== 'folder') return (await tree.list(latest.root))[0]?.name ?? '';
  let entry: Entry | null = /[\x80-\xff]/.test(typed) ? rootEntry(latest) : null;
  for (const [at, name] of names.entries()) {
    entry = entry?.id ? await tree.lookup(entry, name, { typed: true }) : null;
    if (entry) names[at] = entry.name;
  }
  return names.join('/');
}

async function versionsAt(tree: TreeReader, snapshots: readonly Snapshot[], path: BytePath): Promise<FileVersion[]> {
  const text = pathToText(path);
  const candidates = snapshots.filter((snapshot, at) => mayHaveChanged(snapshots[at - 1], snapshot, text));
  const versions: FileVersion[] = [];
  let last: Entry | null = null;
  for (let start = 0; start < candidates.length; start += LOOKUPS_AT_ONCE) {
    const group = candidates.slice(start, start + LOOKUPS_AT_ONCE);
    const entries = await Promise.all(group.map((snapshot) => tree.lookup(rootEntry(snapshot), path)));
    for (const [at, entry] of entries.entries()) {
      // What was not read is neither a version nor a deletion.
      if (entry?.unread || (entry && last ? sameContent(entry, last) : entry === last)) continue;
      versions.push({
        snapshot: group[at]!,
        path: text,
        change: !entry ? 'deleted' : last ? 'modified' : 'added',
        entry,
      });
      last = entry;
    }
  }
  return versions.reverse();
}

async function originOf(
  tree: TreeReader,
  snapshots: readonly Snapshot[],
  { snapshot, path }: FileVersion,
): Promise<string | undefined> {
  const previous = snapshots[snapshots.indexOf(snapshot) - 1];
  if (!previous || listedChanges(previous, snapshot)?.every(({ change }) => change !== 'deleted')) return undefined;
  return (await diffSnapshots({ tree }, previous, snapshot)).find((one) => one.path === path && one.from)?.from;
}
