import { nameOf, parentOf } from '../../core/base/byte-path';
import type { Entry } from '../../core/format/entry';
import type { Difference } from './history-types';

/**
 * Joins a deleted and an added file into a rename where their content is the same. Where such files show that a folder
 * was renamed, the edited files in it follow too.
 */
export function pairRenames(differences: readonly Difference[]): Difference[] {
  const files = differences.filter(({ kind }) => kind !== 'folder');
  const deleted = new Map(files.filter(({ change }) => change === 'deleted').map((gone) => [gone.path, gone]));
  const added = files.filter(({ change }) => change === 'added');
  const origins = new Map<Difference, Difference>();
  const pair = (to: Difference, from: Difference | undefined) =>
    from && deleted.delete(from.path) && origins.set(to, from);

  // Among files with the same content, one that kept its name is the likelier origin.
  const keys = [(entry: Entry, path: string) => `${contentKey(entry)}/${nameOf(path)}`, contentKey];
  for (const key of keys) {
    const candidates = new Map<string, Difference[]>();
    for (const gone of [...deleted.values()].reverse()) {
      const alike = candidates.get(key(gone.before!, gone.path)) ?? [];
      if (alike.push(gone) === 1) candidates.set(key(gone.before!, gone.path), alike);
    }
    for (const to of added) if (!origins.has(to)) pair(to, candidates.get(key(to.after!, to.path))?.pop());
  }

  const folders = renamedFolders(differences, origins);
  for (const to of folders.size > 0 ? added : []) {
    for (let above = parentOf(to.path); above && !origins.has(to); above = parentOf(above)) {
      if (folders.has(above)) pair(to, deleted.get(folders.get(above)! + to.path.slice(above.length)));
    }
  }

  const moved = new Set(origins.values());
  return differences
    .filter((difference) => !moved.has(difference))
    .map((to) => {
      const from = origins.get(to);
      return from ? { ...to, change: 'renamed', from: from.path, before: from.before } : to;
    });
}

/** All empty files are alike, so for them the mtime has to agree, as it does after a move. */
function contentKey({ id, target, mtimeSec, mtimeNsec }: Entry): string {
  return id ?? (target ? `>${target}` : `${mtimeSec}.${mtimeNsec}`);
}

/** From each added folder to the deleted one that its files came from. */
function renamedFolders(
  differences: readonly Difference[],
  origins: ReadonlyMap<Difference, Difference>,
): Map<string, string> {
  const folders = (change: Difference['change']) =>
    new Set(differences.filter((one) => one.kind === 'folder' && one.change === change).map(({ path }) => path));
  const [added, deleted] = [folders('added'), folders('deleted')];
  const renamed = new Map<string, string>();
  for (const [{ path }, origin] of origins) {
    for (let [to, from] = [path, origin.path]; to && nameOf(to) === nameOf(from);) {
      [to, from] = [parentOf(to), parentOf(from)];
      if (added.has(to) && deleted.has(from)) renamed.set(to, from);
    }
  }
  return renamed;
}
