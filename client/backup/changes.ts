import { joinPath, pathToText } from '../../core/byte-path';
import type { Entry } from '../../core/entry';
import type { Change } from '../../core/protocol';
import type { BytePath, Helper } from '../../native/helper';
import { folderEntries, type FolderState } from './folder-state';

const CHANGES_LISTED = 50;
export const GIT_FOLDER = /(^|\/)\.git(\/|$)/;

export interface Changes {
  /** The first of `changeCount`, with the user's own files ahead of git's. */
  changes: Change[];
  changeCount: number;
  /** Whether any change lies outside `.git`. */
  outsideGit: boolean;
}

/** What differs between two states of a source, mtimes aside. Equal subtrees are not entered. */
export function changesBetween(helper: Helper, before: FolderState, after: FolderState): Changes {
  const own: Change[] = [];
  const git: Change[] = [];
  let changeCount = 0;
  const note = (folder: BytePath, { name, kind }: Entry, change: Change['change']) => {
    const path = joinPath(folder, name);
    const list = GIT_FOLDER.test(path) ? git : own;
    if (list.length < CHANGES_LISTED) list.push({ path: pathToText(path), kind, change });
    changeCount++;
  };
  const compare = (path: BytePath, old: FolderState, now: FolderState) => {
    if (old.id === now.id) return;
    const oldEntries = folderEntries(helper, old);
    let at = 0;
    for (const entry of folderEntries(helper, now)) {
      while (at < oldEntries.length && oldEntries[at]!.name < entry.name) note(path, oldEntries[at++]!, 'deleted');
      const was = oldEntries[at]?.name === entry.name ? oldEntries[at++] : undefined;
      const [oldChild, child] = [old.children.get(entry.name), now.children.get(entry.name)];
      if (!was) note(path, entry, 'added');
      else if (oldChild && child) {
        if (was.mode !== entry.mode) note(path, entry, 'modified');
        compare(joinPath(path, entry.name), oldChild, child);
      } else if (differs(was, entry)) note(path, entry, 'modified');
    }
    for (const entry of oldEntries.slice(at)) note(path, entry, 'deleted');
  };
  compare('', before, after);
  return { changes: [...own, ...git].slice(0, CHANGES_LISTED), changeCount, outsideGit: own.length > 0 };
}

function differs(a: Entry, b: Entry): boolean {
  return a.kind !== b.kind || a.id !== b.id || a.mode !== b.mode || a.target !== b.target || a.unread !== b.unread;
}
