import { isWithin, parentOf, pathToText, splitPath, textToPath } from '../../core/base/byte-path';
import type { Entry } from '../../core/format/entry';
import { whyLeftOut } from '../../core/tree/left-out';
import { rootEntry, type Snapshot, type VaultReader } from '../../core/tree/snapshot';
import type { TreeReader } from '../../core/tree/tree-reader';
import type { BytePath } from '../../native/helper';
import { GIT_FOLDER } from '../backup/changes';
import type { RunControl } from '../base/run-control';
import { diffEntries } from './diff';
import type { DeletedFile } from './history-types';
import { listedChanges, stepsBack } from './listed-changes';
import { machineLines } from './machines';
import { snapshotsOf } from './source-snapshots';
import { wholeStates } from './whole-states';

/**
 * What earlier snapshots have and the latest lacks, last deleted first. Leaves out `.git`, and what was only moved. A
 * folder that went bit by bit is one deletion, with all that it held before the first bit. What one machine has and
 * another never had is no deletion.
 */
export async function deletedFiles(
  vault: VaultReader,
  source: string,
  { path = '', limit = 1000, control }: { path?: string; limit?: number; control?: RunControl } = {},
): Promise<DeletedFile[]> {
  const scope = splitPath(textToPath(path)).join('/');
  const found: DeletedFile[] = [];
  for (const line of machineLines(await snapshotsOf(vault, source)))
    found.push(...(await deletedIn(vault.tree, line, scope, { limit, control })));
  const lastFirst = found.sort((a, b) => Date.parse(b.deletedAt) - Date.parse(a.deletedAt));
  const listed = new Set<string>();
  return lastFirst.filter((file) => !listed.has(file.path) && listed.add(file.path)).slice(0, limit);
}

async function deletedIn(
  tree: TreeReader,
  snapshots: readonly Snapshot[],
  scope: BytePath,
  { limit, control }: { limit: number; control?: RunControl },
): Promise<DeletedFile[]> {
  const latest = snapshots.at(-1)!;
  const found = new Map<string, DeletedFile>();
  const search = async (among: readonly Snapshot[], matters: Matters, isKnown: (path: string) => boolean) => {
    const enough = found.size + limit;
    const mayMatter: Matters = (...step) => matters(...step) && mayHaveLost(...step, pathToText(scope));
    for (const steps of stepsBack(among, mayMatter)) {
      await control?.checkpoint();
      const losses = await Promise.all(steps.map((step) => lostIn(tree, step, latest, scope)));
      for (const file of losses.flat()) if (!isKnown(file.path)) found.set(file.path, file);
      if (found.size >= enough) return;
    }
  };
  const whole = new Set([...wholeStates(snapshots), latest]);
  await search(
    [...whole],
    () => true,
    (at) => found.has(at),
  );
  // What came and went within a burst is in no whole state.
  const isCovered = (at: string): boolean => at !== '' && (found.has(at) || isCovered(parentOf(at)));
  await search(snapshots, (previous) => !whole.has(previous), isCovered);
  return [...found.values()];
}

type Matters = (previous: Snapshot, snapshot: Snapshot) => boolean;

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
      renames: false,
      shallow: true,
    });
  const step = await since(snapshot, path);
  const arrived = new Set(step.flatMap(({ change, after }) => (change === 'added' ? moveKey(after!) : [])));
  const lost = step.filter(
    ({ path: at, change, before }) =>
      (change === 'deleted' || change === 'unread') &&
      before &&
      !before.unread &&
      !arrived.has(moveKey(before)) &&
      !GIT_FOLDER.test(at),
  );
  const gone = (await Promise.all(lost.map((one) => since(latest, textToPath(one.path))))).flat();
  return gone
    .filter((one) => one.change === 'deleted' && !GIT_FOLDER.test(one.path))
    .map(({ path: at, before }) => {
      const leftOut = whyLeftOut(snapshot, at);
      return { path: at, entry: before!, snapshot: previous, deletedAt: snapshot.time, ...(leftOut && { leftOut }) };
    });
}

/** A move keeps the mtime. The same content alone proves nothing: all empty files and folders have it. */
function moveKey({ kind, id, target, mtimeSec, mtimeNsec }: Entry): string {
  return `${kind} ${id} ${mtimeSec}.${mtimeNsec} ${target}`;
}
