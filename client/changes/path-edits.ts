import type { Entry } from '../../core/format/entry';
import { whyLeftOut } from '../../core/tree/left-out';
import { rootEntry } from '../../core/tree/snapshot';
import type { TreeReader } from '../../core/tree/tree-reader';
import { diffEntries } from '../history/diff';
import { sameContent } from '../history/differing-entries';
import type { Difference } from '../history/history-types';
import { pairRenames } from '../history/renames';
import type { PathEdit, Span } from './change-types';
import { gitFolderOf, inGit, isVitalToGit } from './git-folders';

export interface ChangeEdits {
  /** Files, symlinks and folders. Of `.git`, only what was deleted from a repository that the change destroyed. */
  edits: PathEdit[];
  /** One side was not read, so nobody can tell what happened there. */
  unread: string[];
}

/** What a change did to each path, from its trees. `path` limits it to a file or a folder. */
export async function editsOf(tree: TreeReader, spans: readonly Span[], path?: string): Promise<ChangeEdits> {
  const lists = await Promise.all(
    spans.map(async ({ before, after }) => {
      const found = await diffEntries(tree, rootEntry(before), rootEntry(after), { path, renames: false });
      return found.filter((one) => one.change !== 'deleted' || !whyLeftOut(after, one.path));
    }),
  );
  const edits = new Map<string, PathEdit>();
  const unread = new Set<string>();
  for (const { path, change, before, after } of lists.flat()) {
    if (change === 'unread') {
      unread.add(path);
      continue;
    }
    const edit = edits.get(path) ?? { path, before, after, steps: [] };
    const last = edit.steps.at(-1);
    if (last && sameEntry(last.after, before)) last.after = after;
    else edit.steps.push({ before, after });
    edits.set(path, Object.assign(edit, { after }));
  }
  const real = [...edits.values()].filter(({ steps }) => steps.some(({ before, after }) => !sameEntry(before, after)));
  const destroyed = new Set(real.flatMap(({ path, after }) => (!after && isVitalToGit(path) ? gitFolderOf(path) : [])));
  return {
    edits: real.filter(({ path, after }) => !inGit(path) || (!after && destroyed.has(gitFolderOf(path)))),
    unread: [...unread].filter((path) => !inGit(path)),
  };
}

/** Mtimes aside. Two folders are the same whatever they hold, since each thing in them has an edit of its own. */
export function sameEntry(a: Entry | null, b: Entry | null): boolean {
  if (!a || !b) return a === b;
  return a.mode === b.mode && (a.kind === 'folder' ? b.kind === 'folder' : sameContent(a, b));
}

/** The entry if it is a file or a symlink. */
export function leaf(entry: Entry | null | undefined): Entry | null {
  return entry && entry.kind !== 'folder' ? entry : null;
}

/** The edits as differences, with renames paired. A path that changed its kind is deleted and added. */
export function asDifferences(edits: readonly PathEdit[]): Difference[] {
  return pairRenames(
    edits.flatMap(({ path, before, after }): Difference[] => {
      if (before && after && !leaf(before) === !leaf(after))
        return [{ path, kind: after.kind, change: 'modified', before, after }];
      return [
        ...(before ? [{ path, kind: before.kind, change: 'deleted', before, after: null } as const] : []),
        ...(after ? [{ path, kind: after.kind, change: 'added', before: null, after } as const] : []),
      ];
    }),
  );
}
