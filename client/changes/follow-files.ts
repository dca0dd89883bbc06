/** Follows each file of a change through renames: the change's own, and later ones. */
import type { Entry } from '../../core/format/entry';
import { readWholeFile } from '../../core/tree/file-reader';
import { rootEntry, type Snapshot } from '../../core/tree/snapshot';
import { diffEntries } from '../history/diff';
import type { PathEdit } from './change-types';
import { inGit } from './git-folders';
import { asDifferences, leaf, sameEntry } from './path-edits';
import type { PresentFolder } from './present-folder';
import { pairSimilar } from './similar-files';

export interface Placed {
  path: string;
  entry: Entry;
}

/** One file or symlink before a change, after it, and now. Null is absent. */
export interface FileCourse {
  before: Placed | null;
  after: Placed | null;
  now: Placed | null;
  /** As in `PathEdit`. */
  steps: PathEdit['steps'];
}

/** `end` is the change's last snapshot. */
export async function followFiles(
  edits: readonly PathEdit[],
  end: Snapshot,
  present: PresentFolder,
): Promise<FileCourse[]> {
  const steps = new Map(edits.map((edit) => [edit.path, edit.steps]));
  const files = asDifferences(edits).filter(({ kind }) => kind !== 'folder');
  const courses = await Promise.all(
    files.map(async ({ path, from = path, before, after }): Promise<FileCourse> => {
      const now = leaf(await present.entry(path));
      return {
        before: before && { path: from, entry: before },
        after: after && { path, entry: after },
        now: now && { path, entry: now },
        steps: from === path ? steps.get(path)! : [{ before, after }],
      };
    }),
  );
  await followLaterRenames(courses, end, present);
  return joinEditedRenames(courses, present);
}

async function followLaterRenames(courses: FileCourse[], end: Snapshot, present: PresentFolder): Promise<void> {
  const missing = new Map(
    courses.flatMap((course) => (course.after && !course.now ? [[course.after.path, course]] : [])),
  );
  if (missing.size === 0) return;
  const since = await diffEntries(present.tree, rootEntry(end), present.root);
  const added = new Map<string, Placed>();
  for (const { path, change, from, after } of since) {
    if (!after || after.kind === 'folder' || inGit(path)) continue;
    if (change === 'added') added.set(path, { path, entry: after });
    else if (from !== undefined && missing.has(from)) missing.get(from)!.now = { path, entry: after };
  }
  const pairs = await pairSimilar(
    [...missing.values()].flatMap(({ after, now }) => (now ? [] : stored(present, after!))),
    [...added.values()].map(({ path, entry }) => ({ path, entry, read: () => present.read(path, entry) })),
  );
  for (const [from, to] of pairs) missing.get(from)!.now = added.get(to)!;
}

/** A file that the change renamed and edited looks deleted and added. That matters once it has been touched since. */
async function joinEditedRenames(courses: FileCourse[], present: PresentFolder): Promise<FileCourse[]> {
  const worked = courses.filter(
    ({ before, after, now }) => !before && (now?.path !== after!.path || !sameEntry(after!.entry, now.entry)),
  );
  const gone = courses.filter(({ after, now, before }) => !after && !now && !inGit(before!.path));
  const pairs = await pairSimilar(
    worked.map(({ after }) => stored(present, after!)),
    gone.map(({ before }) => stored(present, before!)),
  );
  const origins = new Map(gone.map((course) => [course.before!.path, course]));
  const joined = new Set<FileCourse>();
  for (const course of worked) {
    const origin = origins.get(pairs.get(course.after!.path) ?? '');
    if (!origin) continue;
    course.before = origin.before;
    course.steps = [{ before: origin.before!.entry, after: course.after!.entry }];
    joined.add(origin);
  }
  return courses.filter((course) => !joined.has(course));
}

function stored({ tree }: PresentFolder, { path, entry }: Placed) {
  return { path, entry, read: () => readWholeFile(tree, entry) };
}
