/** What undoing a change makes of one file. */
import type { Entry } from '../../core/format/entry';
import { readWholeFile } from '../../core/tree/file-reader';
import { sameContent } from '../history/differing-entries';
import type { FileCourse, Placed } from './follow-files';
import { LARGEST_MERGED, mergeText, pick } from './merge-text';
import { leaf, sameEntry } from './path-edits';
import type { PresentFolder } from './present-folder';

export interface Reverted {
  /** What the file is to be, or null if it is to go. Absent where it stays as it is. */
  wanted?: Placed | null;
  /** Merged content, which stands in for that of `wanted`. */
  bytes?: Buffer;
  /** Why the file cannot be reverted, or not wholly. `wanted` and `bytes` are then its form with conflict markers. */
  conflict?: string;
  marked?: string;
}

export async function revertFile(course: FileCourse, present: PresentFolder): Promise<Reverted> {
  const { before, after, now, steps } = course;
  if (before && now?.path === before.path && sameEntry(before.entry, now.entry) && steps.length === 1) return {};
  if (!after) return now ? { conflict: 'it was made again since' } : { wanted: before };
  if (!now) return before ? { conflict: 'it was deleted since' } : {};
  const moved = now.path !== after.path;
  if (!before) {
    if (moved) return { conflict: 'the change added it, and it was renamed since' };
    const untouched = steps.length === 1 && sameEntry(after.entry, now.entry);
    return untouched ? { wanted: null } : { conflict: 'the change added it, and it was edited since' };
  }
  if (moved && before.path !== after.path && now.path !== before.path)
    return { conflict: 'the change renamed it, and it was renamed again since' };
  return revertContent(course, moved ? now.path : before.path, present);
}

/** Takes the change's steps back, newest first. */
async function revertContent({ now, steps }: FileCourse, path: string, present: PresentFolder): Promise<Reverted> {
  let { entry } = now!;
  let bytes: Buffer | undefined;
  let clash: Pick<Reverted, 'conflict' | 'marked'> | undefined;
  for (const step of steps.toReversed()) {
    const [base, theirs] = [leaf(step.after), leaf(step.before)];
    if (!base || !theirs) return { conflict: 'something else deleted it or made it again during the change' };
    const mode = pick(entry.mode, base.mode, theirs.mode);
    if (!bytes && sameContent(entry, base))
      entry = { ...theirs, mode: entry.kind === theirs.kind ? mode : theirs.mode };
    else if (sameContent(base, theirs) || (!bytes && sameContent(entry, theirs))) entry = { ...entry, mode };
    else {
      const obstacle = clash?.conflict ?? whyUnmergeable([entry, base, theirs]);
      if (obstacle) return { conflict: obstacle };
      const stored = (version: Entry) => readWholeFile(present.tree, version);
      const ours = bytes ?? (entry.id === now!.entry.id ? present.read(now!.path, entry) : stored(entry));
      const merged = mergeText(...(await Promise.all([ours, stored(base), stored(theirs)])));
      if (!('bytes' in merged)) return { conflict: UNMERGEABLE[merged.outcome] };
      if (merged.outcome === 'conflict') clash = { conflict: 'the same lines were edited since', marked: merged.text };
      [entry, bytes] = [{ ...entry, mode }, merged.bytes];
    }
  }
  return { wanted: { path, entry }, bytes, ...clash };
}

const UNMERGEABLE = {
  binary: 'it was changed since, and is not text',
  marked: 'it still has the conflict markers of an earlier undo',
  'too-long': 'it was edited since, and is too long to merge',
};

function whyUnmergeable(versions: readonly Entry[]): string | undefined {
  if (versions.some(({ kind }) => kind !== 'file')) return 'it was changed since, and a link cannot be merged';
  return versions.some(({ size }) => size > LARGEST_MERGED) ? UNMERGEABLE['too-long'] : undefined;
}
