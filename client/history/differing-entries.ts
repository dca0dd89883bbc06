import { malformed } from '../../core/base/errors';
import type { Entry } from '../../core/format/entry';
import type { Manifest } from '../../core/format/manifest';
import type { TreeReader } from '../../core/tree/tree-reader';
import type { BytePath, ObjectId } from '../../native/helper';

export interface EntryPair {
  name: BytePath;
  before: Entry | null;
  after: Entry | null;
}

/** Pairs two folders' entries by name, leaving out the pages that both have, which are never read. */
export async function differingEntries(
  tree: TreeReader,
  before: ObjectId | null,
  after: ObjectId | null,
): Promise<EntryPair[]> {
  let sides = [before, after].map((id) => (id ? [id] : []));
  for (;;) {
    const others = sides.map((ids) => new Set(ids)).reverse();
    sides = sides.map((ids, side) => ids.filter((id) => !others[side]!.has(id)));
    const pages = await Promise.all(sides.map((ids) => Promise.all(ids.map((id) => tree.page(id)))));
    const top = pages.flat().reduce((level, page) => Math.max(level, page.level), 0);
    if (top === 0) return pairByName(pages[0]!.flatMap(entriesOf), pages[1]!.flatMap(entriesOf));
    // Pages can only be equal at the same level, so the higher side goes down first.
    sides = sides.map((ids, side) =>
      pages[side]!.flatMap((page, at) => (page.level === top ? page.items.map(({ id }) => id!) : ids[at]!)),
    );
  }
}

function entriesOf(page: Manifest): Entry[] {
  if (page.type !== 'entries') throw malformed('folder', 'a page is out of place');
  return page.items;
}

function pairByName(before: readonly Entry[], after: readonly Entry[]): EntryPair[] {
  const pairs = new Map<BytePath, EntryPair>(
    before.map((entry) => [entry.name, { name: entry.name, before: entry, after: null }]),
  );
  for (const entry of after)
    pairs.set(entry.name, { name: entry.name, before: pairs.get(entry.name)?.before ?? null, after: entry });
  return [...pairs.values()];
}

export function sameContent(a: Entry, b: Entry): boolean {
  return a.kind === b.kind && a.id === b.id && a.target === b.target && a.unread === b.unread;
}
