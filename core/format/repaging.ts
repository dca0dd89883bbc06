/** Changes a few entries of a folder by making only the pages around them. The result is that of `pageFolder`. */
import type { BytePath, ObjectId } from '../../native/helper';
import type { Entry } from './entry';
import type { Branch } from './manifest';
import type { NewObject, ObjectCodec } from './objects';
import { FolderPages, NamePager } from './paging';

/** The first name and the id of each of a folder's pages, level by level. The last level has only the top page. */
export type Outline = readonly (readonly Branch[])[];

/** The items from one name up to another, or to the end. */
type Between<T> = (from: BytePath, to: BytePath | undefined) => Iterable<T>;

/** `ids` are those of the folder's pages, in the order of `pageFolder`. */
export function outlineOf(names: Iterable<{ name: BytePath }>, ids: readonly ObjectId[]): Outline {
  let next = 0;
  const levels: Branch[][] = [];
  do levels.push(new NamePager(levels.length, () => ids[next++]!).add(levels.at(-1) ?? names).finish());
  while (levels.at(-1)!.length > 1);
  return levels;
}

/** `entries` gives those that the folder has now. They are as they were, but for the `changed` names. */
export function repageFolder(
  codec: ObjectCodec,
  old: Outline,
  changed: readonly BytePath[],
  entries: Between<Entry>,
): { outline: Outline; pages: NewObject[] } {
  const pages = new FolderPages(codec);
  const outline = [repageLevel(pages.ofEntries(), old[0], changed, entries)];
  for (let level = 1; outline.at(-1)!.length > 1; level++) {
    const below = outline.at(-1)!;
    const between: Between<Branch> = (from, to) =>
      below.slice(countBefore(below, from), to === undefined ? undefined : countBefore(below, to));
    const names = namesThatDiffer(old[level - 1] ?? [], below);
    outline.push(repageLevel(pages.ofBranches(level), old[level], names, between));
  }
  return { outline, pages: pages.made };
}

/** A page is kept if none of its names has changed, and the page before it still ends where it did. */
function repageLevel<T extends { name: BytePath }>(
  pager: NamePager<T>,
  old: readonly Branch[] | undefined,
  changed: readonly BytePath[],
  between: Between<T>,
): Branch[] {
  if (!old) return pager.add(between('', undefined)).finish();
  const touched = new Set(changed.map((name) => pageOf(old, name)));
  old.forEach((branch, at) => {
    if (pager.betweenPages && !touched.has(at)) pager.branches.push(branch);
    else pager.add(between(at === 0 ? '' : branch.name, old[at + 1]?.name));
  });
  return pager.finish();
}

/** A branch that was kept is the same object in both. */
function namesThatDiffer(old: readonly Branch[], now: readonly Branch[]): BytePath[] {
  const names: BytePath[] = [];
  for (let [was, is] = [0, 0]; was < old.length || is < now.length;) {
    const [before, after] = [old[was], now[is]];
    if (before === after) [was, is] = [was + 1, is + 1];
    else names.push(before && (!after || before.name <= after.name) ? old[was++]!.name : now[is++]!.name);
  }
  return names;
}

function pageOf(branches: readonly Branch[], name: BytePath): number {
  const before = countBefore(branches, name);
  return branches[before]?.name === name ? before : Math.max(0, before - 1);
}

function countBefore(branches: readonly Branch[], name: BytePath): number {
  let [low, high] = [0, branches.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (branches[middle]!.name < name) low = middle + 1;
    else high = middle;
  }
  return low;
}
