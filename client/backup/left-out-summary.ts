import { joinPath, pathToText } from '../../core/base/byte-path';
import type { LeftOutSummary } from '../../core/protocol/snapshots';
import type { LeftOut } from '../../core/tree/left-out';
import type { BytePath } from '../../native/helper';
import { rowsToCompare } from './amendments';
import { gatherNotes, ROW, type FolderState } from './folder-state';

/** Every save carries the standing part, so it is kept small. What is newly left out is told once, and at length. */
const STANDING_CHARACTERS = 320;
const NEW_CHARACTERS = 8192;
const CONSIDERED = 1000;
const EXPECTED = /left out by default$/;

type Groups = LeftOutSummary['groups'];

/** What a snapshot of `root` says that it left out. */
export function summarizeLeftOut(root: FolderState, previous: FolderState | undefined): LeftOutSummary | undefined {
  const count = root.totals.leftOut;
  if (count === 0) return undefined;
  const fresh = previous ? [...newlyLeftOut('', previous, root)] : [];
  const told = new Set(fresh.map(({ path }) => path));
  const standing = gatherNotes(root, 'leftOut', CONSIDERED).filter(({ path }) => !told.has(path));
  const newGroups = sample(fresh, NEW_CHARACTERS).map((group) => ({ ...group, newly: true }));
  return { count, groups: [...newGroups, ...sample(standing, STANDING_CHARACTERS)] };
}

/** Takes one path of each reason in turn, so that a thousand logs do not hide one store. */
function sample(items: readonly LeftOut[], room: number): Groups {
  const seen = new Map<string, number>();
  const ranked = items.map((item) => {
    const turn = seen.get(item.why) ?? 0;
    seen.set(item.why, turn + 1);
    return { ...item, rank: 2 * turn + Number(EXPECTED.test(item.why)) };
  });
  const groups = new Map<string, string[]>();
  for (const { path, why } of ranked.sort((a, b) => a.rank - b.rank)) {
    const paths = groups.get(why) ?? [];
    const size = path.length + '"",'.length + (paths.length > 0 ? 0 : why.length + '{"why":"","paths":[]}'.length);
    if (size > room) continue;
    room -= size;
    groups.set(why, [...paths, path]);
  }
  return [...groups].map(([why, paths]) => ({ why, paths }));
}

function* newlyLeftOut(path: BytePath, before: FolderState, after: FolderState): Generator<LeftOut> {
  if (before.id === after.id || after.totals.leftOut === 0) return;
  if (after.notes.leftOutCount > 0) {
    const [old, now] = rowsToCompare(before, after);
    const reasons = new Map(after.notes.leftOut.map((item) => [item.path, item.why]));
    for (let row = 0; row < now.listing.count; row++) {
      if (now.rows.state(row) !== ROW.leftOut) continue;
      const oldRow = old.listing.find(now.listing.name(row));
      if (oldRow < 0 || !old.rows.inTree(oldRow) || old.listing.kind(oldRow) !== now.listing.kind(row)) continue;
      const text = pathToText(joinPath(path, now.listing.name(row)));
      yield { path: text, why: reasons.get(text) ?? 'it matches an ignore pattern' };
    }
  }
  for (const [name, child] of after.children) {
    const oldChild = before.children.get(name);
    if (oldChild) yield* newlyLeftOut(joinPath(path, name), oldChild, child);
  }
}
