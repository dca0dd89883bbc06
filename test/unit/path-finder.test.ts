import { expect, it, vi } from 'vitest';
import { blankEntry } from '../../core/format/entry';
import { plainCodec } from '../../core/format/objects';
import { pageFolder } from '../../core/format/paging';
import { TreeReader } from '../../core/tree/tree-reader';
import { loadHelper } from '../../native/load';

const codec = plainCodec(await loadHelper());
const STAMP = { mode: 0o644, mtimeSec: -5, mtimeNsec: 999_999_999 };
const ID = 'ab'.repeat(32);
const pages = new Map();

function folder(name, entries) {
  const made = pageFolder(
    codec,
    entries.toSorted((a, b) => (a.name < b.name ? -1 : 1)),
  );
  for (const { id, bytes } of made) pages.set(id, bytes);
  return { ...blankEntry(name, 'folder', STAMP), id: made.at(-1).id };
}

/** Every form that an entry takes in a page. */
const FORMS = [
  (name) => blankEntry(name, 'file', STAMP),
  (name) => ({ ...blankEntry(name, 'file', STAMP), size: 2 ** 40, id: ID, listed: true, linkGroup: 'group' }),
  (name) => ({ ...blankEntry(name, 'symlink', STAMP), target: '\xff'.repeat(200) }),
  (name) => ({ ...blankEntry(name, 'folder', STAMP), unread: true }),
  (name) => ({ ...blankEntry(name, 'file', STAMP), unread: true, extras: [{ tag: 300, value: Buffer.from('x') }] }),
  (name) => folder(name, [blankEntry('inner', 'file', STAMP)]),
];
const roots = FORMS.map((_, shift) => {
  const entries = Array.from({ length: 150 * shift }, (_, n) => FORMS[(n + shift) % FORMS.length](`n${n}`));
  return folder('', [folder('d', entries)]);
});

it('finds in many trees what a look-up finds in each', async () => {
  const tree = new TreeReader({ read: async (_, ids) => ids.map((id) => pages.get(id)) });
  const names = ['a', 'z', ...Array.from({ length: 110 }, (_, n) => `n${7 * n}`)];
  for (const path of ['', 'd', ...names.flatMap((name) => [`d/${name}`, `d/${name}/inner`])]) {
    expect(await tree.lookupAll(roots, path), path).toEqual(
      await Promise.all(roots.map((root) => tree.lookup(root, path))),
    );
  }
});

it('reads a page once, and never takes one that is damaged for an absent file', async () => {
  const read = vi.fn(async (_, ids) => ids.map((id) => pages.get(id)));
  const tree = new TreeReader({ read });
  read.mockImplementationOnce(async (_, ids) => ids.map(() => new Error('damaged')));
  await expect(tree.lookupAll(roots, 'd/n7')).rejects.toThrow('damaged');
  await tree.lookupAll(roots, 'd/n7');
  read.mockClear();
  await tree.lookupAll(roots, 'd/n7');
  expect(read.mock.calls.flatMap(([, ids]) => ids)).toEqual([]);
});
