/** What the user has named: paths, patterns and a range of time. Paths are text, in NFC. */
import { splitPath, textToPath } from '../../../core/base/byte-path';
import { HoldfastError } from '../../../core/base/errors';
import { liesInAny } from '../../../core/tree/path-cutter';
import type { Snapshot } from '../../../core/tree/snapshot';
import { PatternList } from '../../backup/exclusions/pattern-list';
import { localTime, parsePeriod } from '../../base/moment';
import { pickSnapshot } from '../../history/when';
import type { ForgetPathOptions } from './purge-types';

const WILDCARD = /[*?]/;
const IN_GIT = /(^|\/)\.git(\/|$)/;

export interface TypedPath {
  typed: string;
  /** It as a plain name. */
  path: string;
  /** It as a pattern, if it has a wildcard. */
  matches?: (path: string, isFolder: boolean) => boolean;
}

export function readTypedPaths(given: ForgetPathOptions['path']): TypedPath[] {
  const all = typeof given === 'string' ? [given] : [...new Set(given)];
  if (all.length === 0 || all.map(splitPath).some((names) => names.length === 0 || names.includes('..'))) {
    throw new HoldfastError('usage', 'The path must name something inside the source, such as config/.env.');
  }
  return all.map((typed) => {
    const path = splitPath(typed).join('/').normalize('NFC');
    return { typed, path, matches: WILDCARD.test(path) ? matcherOf(typed, path) : undefined };
  });
}

/**
 * As in an ignore file, but brackets are plain characters, since `[id].tsx` is a common name. A pattern stays out of
 * `.git` unless it says so: a repository with some of its files gone is of no use.
 */
function matcherOf(typed: string, path: string): NonNullable<TypedPath['matches']> {
  const anchor = path.includes('/') || /^\.?\//.test(typed) ? '/' : '**/';
  const line = anchor + path.replace(/[\\[\] ]/g, '\\$&') + (typed.endsWith('/') ? '/' : '');
  const judge = new PatternList({ ignoreCase: false, compose: true }).with([textToPath(line)], '', '--path').judge();
  return (found, isFolder) => (IN_GIT.test(path) || !IN_GIT.test(found)) && judge(textToPath(found), isFolder) !== null;
}

/** Leaves out those that lie in another. */
export function topmost(paths: Iterable<string>): Set<string> {
  const top = new Set<string>();
  for (const path of [...paths].sort()) if (!liesInAny(path, top)) top.add(path);
  return top;
}

/** Both ends belong to the range, and a date or a minute does so whole. */
export function readRange(
  snapshots: readonly Snapshot[],
  { since, until }: ForgetPathOptions,
): (snapshot: Snapshot) => boolean {
  const first = since === undefined ? -Infinity : periodOf(snapshots, since).first;
  const last = until === undefined ? Infinity : periodOf(snapshots, until).last;
  if (first <= last) return ({ time }) => first <= Date.parse(time) && Date.parse(time) <= last;
  throw new HoldfastError(
    'usage',
    `--since (${localTime(new Date(first))}) is later than --until (${localTime(new Date(last))}). Swap them.`,
  );
}

function periodOf(snapshots: readonly Snapshot[], when: string): { first: number; last: number } {
  const isLabel = snapshots.some(({ label }) => label === when);
  const period = isLabel ? null : parsePeriod(when.replace(/^at=/, ''));
  if (period) return period;
  // This refuses a label that is also a time.
  const time = Date.parse(pickSnapshot(snapshots, when).time);
  return { first: time, last: time };
}
