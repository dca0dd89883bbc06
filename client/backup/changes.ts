import { joinPath, pathToText } from '../../core/base/byte-path';
import { CHANGES_LISTED } from '../../core/base/limits';
import type { Entry } from '../../core/format/entry';
import type { Change } from '../../core/protocol/snapshots';
import type { BytePath, Helper } from '../../native/helper';
import { rowsToCompare } from './amendments';
import { ROW, rowEntry, type FolderState } from './folder-state';

export const GIT_FOLDER = /(^|\/)\.git(\/|$)/;

export interface Changes {
  /** The first of `changeCount`, with the user's own files ahead of git's. */
  changes: Change[];
  changeCount: number;

  /** Whether any change matters to the caller. A path that is newly left out counts here, though it is not listed. */
  matters: boolean;
}

/** What differs between two states of a source, mtimes aside. Equal subtrees are not entered. */
export function changesBetween(
  helper: Helper,
  before: FolderState,
  after: FolderState,
  matters: (path: BytePath) => boolean = () => true,
): Changes {
  const own: Change[] = [];
  const git: Change[] = [];
  let changeCount = 0;
  let anyMatters = false;
  const note = (folder: BytePath, { name, kind }: Entry, change: Change['change']) => {
    const path = joinPath(folder, name);
    const list = GIT_FOLDER.test(path) ? git : own;
    if (list.length < CHANGES_LISTED) list.push({ path: pathToText(path), kind, change });
    changeCount++;
    anyMatters ||= matters(path);
  };
  const compareEntries = (path: BytePath, was: Entry | null, entry: Entry | null) => {
    if (!entry) return was && note(path, was, 'deleted');
    if (!was) note(path, entry, 'added');
    else if (differs(was, entry)) note(path, entry, 'modified');
  };
  const compare = (path: BytePath, oldState: FolderState, state: FolderState) => {
    if (oldState.id === state.id) return;
    const [old, now] = rowsToCompare(oldState, state);
    let next = 0;
    for (let row = 0; row < now.listing.count; row++) {
      const name = now.listing.name(row);
      while (next < old.listing.count && old.listing.name(next) < name)
        compareEntries(path, rowEntry(helper, old, next++), null);
      const oldRow = next < old.listing.count && old.listing.name(next) === name ? next++ : -1;
      const same =
        oldRow >= 0 && old.listing.raw(oldRow) === now.listing.raw(row) && now.rows.same(row, old.rows, oldRow);
      const leftOut =
        oldRow >= 0 && now.rows.state(row) === ROW.leftOut && old.listing.kind(oldRow) === now.listing.kind(row);
      if (leftOut) anyMatters ||= old.rows.inTree(oldRow) && matters(joinPath(path, name));
      else if (!same)
        compareEntries(path, oldRow < 0 ? null : rowEntry(helper, old, oldRow), rowEntry(helper, now, row));
      const [oldChild, child] = [old.children.get(name), now.children.get(name)];
      if (oldChild && child) compare(joinPath(path, name), oldChild, child);
    }
    while (next < old.listing.count) compareEntries(path, rowEntry(helper, old, next++), null);
  };
  compare('', before, after);
  const changes = [...own, ...git].slice(0, CHANGES_LISTED);
  return { changes, changeCount, matters: anyMatters };
}

function differs(a: Entry, b: Entry): boolean {
  const content = a.kind !== 'folder' && a.id !== b.id;
  return content || a.kind !== b.kind || a.mode !== b.mode || a.target !== b.target || a.unread !== b.unread;
}
