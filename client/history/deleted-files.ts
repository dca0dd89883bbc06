import { isWithin, pathToText, splitPath, textToPath } from '../../core/base/byte-path';
import { rootEntry, type Snapshot, type VaultReader } from '../../core/tree/snapshot';
import type { TreeReader } from '../../core/tree/tree-reader';
import type { BytePath } from '../../native/helper';
import { GIT_FOLDER } from '../backup/changes';
import type { RunControl } from '../base/run-control';
import { diffEntries } from './diff';
import type { DeletedFile } from './history-types';
import { listedChanges, stepsBack } from './listed-changes';
import { snapshotsOf } from './source-snapshots';

/** What earlier snapshots have and the latest lacks, last deleted first. Leaves out `.git`, and what was only moved. */
export async function deletedFiles(
  vault: VaultReader,
  source: string,
  { path = '', limit = 1000, control }: { path?: string; limit?: number; control?: RunControl } = {},
): Promise<DeletedFile[]> {
  const snapshots = await snapshotsOf(vault, source);
  const scope = splitPath(textToPath(path)).join('/');
  const found = new Map<string, DeletedFile>();
  const matters = (previous: Snapshot, snapshot: Snapshot) => mayHaveLost(previous, snapshot, pathToText(scope));
  for (const steps of stepsBack(snapshots, matters)) {
    await control?.checkpoint();
    const losses = await Promise.all(steps.map((step) => lostIn(vault.tree, step, snapshots.at(-1)!, scope)));
    for (const file of losses.flat()) if (!found.has(file.path)) found.set(file.path, file);
    if (found.size >= limit) break;
  }
  return [...found.values()].slice(0, limit);
}

function mayHaveLost(previous: Snapshot, snapshot: Snapshot, scope: string): boolean {
  const changes = listedChanges(previous, snapshot);
  if (!changes) return true;
  // A folder that became a file, and anything that became unreadable, is listed as modified.
  const hidesLosses = snapshot.totals.folders !== previous.totals.folders || !snapshot.complete;
  return changes.some(
    ({ path, change }) =>
      (change === 'deleted' || (change === 'modified' && hidesLosses)) &&
      (isWithin(path, scope) || isWithin(scope, path)) &&
      !GIT_FOLDER.test(path),
  );
}

/** What could last be read in `previous`, as far as it has not come back by `latest`. */
async function lostIn(
  tree: TreeReader,
  [previous, snapshot]: [Snapshot, Snapshot],
  latest: Snapshot,
  path: BytePath,
): Promise<DeletedFile[]> {
  const since = (later: Snapshot, at: BytePath) =>
    diffEntries(tree, rootEntry(previous), rootEntry(later), {
      path: pathToText(at),
      renames: later === snapshot,
      shallow: true,
    });
  const step = await since(snapshot, path);
  const movedFolders = new Set(
    step.flatMap(({ change, kind, after }) => (change === 'added' && kind === 'folder' ? after!.id : [])),
  );
  const lost = step.filter(
    ({ path: at, change, before }) =>
      (change === 'deleted' || change === 'unread') &&
      before &&
      !before.unread &&
      !movedFolders.has(before.id) &&
      !GIT_FOLDER.test(at),
  );
  const gone = (await Promise.all(lost.map((one) => since(latest, textToPath(one.path))))).flat();
  return gone
    .filter((one) => one.change === 'deleted' && !GIT_FOLDER.test(one.path))
    .map((one) => ({ path: one.path, entry: one.before!, snapshot: previous, deletedAt: snapshot.time }));
}
