import { nameOf, parentOf, splitPath } from '../../core/base/byte-path';
import type { BytePath } from '../../native/helper';
import { Listing } from '../../native/listing';
import { flatten, rowsNamed } from '../backup/amendments';
import type { FolderState } from '../backup/folder-state';

const holdsLinks = new WeakMap<FolderState, boolean>();

/** Whether a path was a file with several names in this state, or a folder with one below it. */
export function heldHardLink(root: FolderState, path: BytePath): boolean {
  const parent = splitPath(parentOf(path)).reduce<FolderState | undefined>((at, name) => at?.children.get(name), root);
  if (!parent) return false;
  const folder = parent.children.get(nameOf(path));
  if (folder) return hasLinkBelow(folder);
  const { listing } = rowsNamed(parent, [nameOf(path)]);
  return listing.count > 0 && isLinked(listing, 0);
}

function hasLinkBelow(folder: FolderState): boolean {
  if (!holdsLinks.has(folder)) {
    const listing = new Listing(flatten(folder).listing);
    const here = Array.from({ length: listing.count }).some((_, row) => isLinked(listing, row));
    holdsLinks.set(folder, here || [...folder.children.values()].some(hasLinkBelow));
  }
  return holdsLinks.get(folder)!;
}

function isLinked(listing: Listing, row: number): boolean {
  return listing.kind(row) === 'file' && listing.inode(row).links > 1;
}
