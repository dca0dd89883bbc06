/** Trees that are well-formed, but that no backup makes. Each gives its root, and its pages children first. */
import { blankEntry } from '../../core/format/entry';
import { manifestObject } from '../../core/format/manifest';
import { pageFolder } from '../../core/format/paging';
import { codec } from './raw-api';

export const STAMP = { mode: 0o644, mtimeSec: 1, mtimeNsec: 0 };
const withRoot = (pages) => ({ root: pages.at(-1).id, pages });

export const folderEntry = (name, id) => ({ ...blankEntry(name, 'folder', STAMP), id });
export const folderOf = (entries) => withRoot(pageFolder(codec, entries));

export function emptyFiles(count) {
  return folderOf(Array.from({ length: count }, (_, n) => blankEntry(String(1e7 + n), 'file', STAMP)));
}

/** Puts `levels` folders above a tree, each of which names the one below under every one of `names`. */
export function nested(below, levels, names = ['a']) {
  const pages = [...below.pages];
  for (let level = 0, { root } = below; level < levels; level++, root = pages.at(-1).id) {
    pages.push(...folderOf(names.map((name) => folderEntry(name, root))).pages);
  }
  return withRoot(pages);
}

/** A folder with the file `f`, which is 128 to the power of `levels` runs of one zero. */
export function splinteredFile(levels) {
  const pages = [];
  for (let level = 0; level < levels; level++) {
    const items = Array(128).fill({ size: 128 ** level, id: pages.at(-1)?.id ?? null });
    pages.push(manifestObject(codec, { type: 'extents', level, items }));
  }
  const file = { ...blankEntry('f', 'file', STAMP), id: pages.at(-1).id, size: 128 ** levels, listed: true };
  return withRoot([...pages, ...folderOf([file]).pages]);
}
