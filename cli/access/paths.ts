/** From paths as they are typed to the folders that Holdfast knows. */
import { basename, dirname, isAbsolute, join, resolve } from 'node:path';
import { knownFolderAround, pathInside, realPlace, type KnownFolder } from '../../client/api/basics';
import { printable } from '../../core/base/byte-path';
import { HoldfastError } from '../../core/base/errors';

/** The current folder, also after it has been deleted: that is when a rollback is wanted most. */
export function currentFolder(): string {
  try {
    return process.cwd();
  } catch {
    const { PWD } = process.env;
    if (PWD && isAbsolute(PWD)) return PWD;
    throw new HoldfastError('not_found', 'The current folder has been deleted. Go to another, and name a full path.');
  }
}

export function absolutePath(typed: string): string {
  if (typed === '') throw new HoldfastError('usage', 'The path is empty. Write "." for the current folder.');
  return isAbsolute(typed) ? resolve(typed) : resolve(currentFolder(), typed);
}

export function realPath(typed: string): string {
  return realPlace(absolutePath(typed));
}

/** The known folder around a path. */
export function findKnownFolder(typed = '.'): KnownFolder | null {
  const path = absolutePath(typed);
  const known = knownFolderAround(path);
  if (known?.source.path === realPlace(path)) return known;
  // A link inside one folder may lead to another, or to nowhere.
  return knownFolderAround(dirname(path)) ?? known;
}

/** For a verb that needs no current folder, and so works where that has been deleted. */
export function knownFolderHere(): KnownFolder | null {
  let here: string;
  try {
    here = currentFolder();
  } catch {
    return null;
  }
  return findKnownFolder(here);
}

/** `otherwise` is what a verb that also works elsewhere needs there. */
export function requireKnownFolder(typed = '.', otherwise?: string): KnownFolder {
  const known = findKnownFolder(typed);
  if (known) return known;
  throw new HoldfastError(
    otherwise ? 'usage' : 'not_found',
    `${printable(absolutePath(typed))} is not in a folder that Holdfast knows. ` +
      `${otherwise ? `${otherwise}, or run` : 'Run'} "holdfast protect FOLDER" or "holdfast backup FOLDER" first.`,
  );
}

/** A path as it was typed, relative to the source. A symlink is itself, not its target. */
export function pathInSource(folder: string, typed: string): string {
  const path = absolutePath(typed);
  const inside =
    pathInside(folder, join(realPlace(dirname(path)), basename(path))) ?? pathInside(folder, realPlace(path));
  if (inside !== null) return inside;
  throw new HoldfastError('usage', `${printable(path)} lies outside ${printable(folder)}. Name paths of one folder.`);
}
