import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { LIMITS } from '../../core/base/limits';
import { parseBytes } from '../../core/base/units';
import { blankEntry } from '../../core/format/entry';
import { TreeReader } from '../../core/tree/tree-reader';

it('the manual states every limit as it is enforced', () => {
  const manual = readFileSync(join(__dirname, '../../docs/reliability.md'), 'utf8');
  const rows = [...manual.matchAll(/\| ([\d,]+(?: [KM]iB)?) +\| `(\w+)` +\|$/gm)];
  expect(
    Object.fromEntries(rows.map(([, limit, name]) => [name, parseBytes(limit.replaceAll(',', ''), name)])),
  ).toEqual(LIMITS);
});

it.each([
  ['long', 'a'.repeat(LIMITS.pathBytes + 1)],
  ['deep', 'a/'.repeat(LIMITS.treeDepth + 1)],
])('a path that is too %s is refused before anything is read', async (_, path) => {
  const tree = new TreeReader({ read: () => Promise.reject(new Error('It was read.')) });
  const root = { ...blankEntry('', 'folder', { mode: 0, mtimeSec: 0, mtimeNsec: 0 }), id: '0'.repeat(64) };
  await expect(tree.lookup(root, path)).rejects.toMatchObject({ code: 'too_large' });
});
