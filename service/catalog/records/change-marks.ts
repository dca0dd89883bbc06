/**
 * A snapshot's list of changes, in a form that portable SQL can search with `like`: a short hash of each changed path,
 * and one of each folder above it. Two paths with one hash only cost a reader a snapshot that it does not need.
 */
import { createHash } from 'node:crypto';
import { splitPath } from '../../../core/base/byte-path';
import { CHANGES_LISTED } from '../../../core/base/limits';
import type { StoredSnapshot } from '../../../core/protocol/snapshots';
import { leftOutOf } from '../../../core/tree/left-out';

/** Only this many levels are marked. What is deeper counts as a change of the folder at that level. */
const LEVELS = 24;
const [AT, BELOW] = ['=', '<'];

/** The source's own folder first, and the path last. */
function hashesDownTo(path: string): string[] {
  const names = splitPath(path).slice(0, LEVELS);
  return Array.from({ length: names.length + 1 }, (_, levels) =>
    createHash('sha256').update(names.slice(0, levels).join('/')).digest('hex').slice(0, 8),
  );
}

/** The columns `changed_since` and `change_marks`. Both are null unless the snapshot lists all that it changed. */
export function changeMarks({ parent, details }: StoredSnapshot): [since: string, marks: string] | [null, null] {
  if (typeof details === 'string' || parent === null) return [null, null];
  const { changes, changeCount } = details;
  if (!changes || changes.length !== changeCount || changeCount > CHANGES_LISTED) return [null, null];
  // What has just been left out is gone from the tree, but is not among the changes.
  if (leftOutOf(details, { onlyNew: true }).length > 0) return [null, null];
  const marks = changes.flatMap(({ path }) =>
    hashesDownTo(path).map((hash, at, all) => (at === all.length - 1 ? AT : BELOW) + hash),
  );
  return [parent, [...new Set(marks)].join('')];
}

/** One of these matches the marks of every change at the path, above it or below it. */
export function markPatterns(path: string): string[] {
  return hashesDownTo(path).map((hash, at, all) => `%${at === all.length - 1 ? '' : AT}${hash}%`);
}
