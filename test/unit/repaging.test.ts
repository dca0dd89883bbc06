import { expect, it } from 'vitest';
import { blankEntry } from '../../core/format/entry';
import { plainCodec } from '../../core/format/objects';
import { pageFolder } from '../../core/format/paging';
import { outlineOf, repageFolder } from '../../core/format/repaging';
import { loadHelper } from '../../native/load';
import { seeded } from '../support/seeded';

it.each([0, 20, 900, 3000])(
  'gives the pages of the whole folder after any change to one of %i entries',
  async (size) => {
    const codec = plainCodec(await loadHelper());
    const random = seeded(`repaging ${size}`);
    const folder = new Map();
    const put = (name, mtimeSec) => folder.set(name, blankEntry(name, 'file', { mode: 0o644, mtimeSec, mtimeNsec: 0 }));
    const anyName = () => random.bytes(3).toString('hex');
    const sorted = () => [...folder.keys()].sort().map((name) => folder.get(name));
    const wholeIds = () => pageFolder(codec, sorted()).map(({ id }) => id);
    while (folder.size < size) put(anyName(), 0);
    let outline = outlineOf(sorted(), wholeIds());
    const stored = new Set(wholeIds());

    for (let step = 1; step <= 40; step++) {
      const [names, few] = [[...folder.keys()].sort(), random.chance(70)];
      const from = random.below(names.length + 1);
      const changed = random.weighted([
        [3, () => Array.from({ length: few ? 1 : 60 }, anyName).filter((name) => put(name, step))],
        [3, () => names.slice(from, from + (few ? 1 : 90)).filter((name) => folder.delete(name))],
        [3, () => names.slice(from, from + 2).filter((name) => put(name, step))],
        [1, () => ['!', '~'].filter((name) => folder.delete(name) || put(name, step))],
      ])();
      const entries = sorted();
      const result = repageFolder(codec, outline, changed, (first, end) =>
        entries.filter(({ name }) => name >= first && (end === undefined || name < end)),
      );
      outline = result.outline;
      for (const { id } of result.pages) stored.add(id);
      const ids = wholeIds();
      expect(outline.flat().map(({ id }) => id)).toEqual(ids);
      expect(ids.filter((id) => !stored.has(id))).toEqual([]);
      if (changed.length === 1) expect(result.pages.length).toBeLessThan(20);
    }
  },
);
