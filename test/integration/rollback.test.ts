import * as fs from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it, onTestFinished, vi } from 'vitest';
import { previewRollback, rollback, undoRollback } from '../../client/api/index';
import { linesOf, restoreBench } from '../support/restore-bench';
import { scratch } from '../support/scratch';
import { readTree } from '../support/trees';

async function rollbackBench(files, backupOptions = {}) {
  const bench = await restoreBench(files);
  const base = { snapshot: await bench.snap(backupOptions), source: { path: bench.folder } };
  return {
    ...bench,
    remove: (path) => fs.rmSync(bench.at(path), { recursive: true }),
    plan: (options = {}) => previewRollback(bench.connection, { ...base, ...options }),
    rollBack: (options = {}) => rollback(bench.connection, { ...base, ...options }),
    // As it reaches the editor and comes back.
    undo: ({ undo }, options = {}) => undoRollback(bench.connection, JSON.parse(JSON.stringify(undo)), options),
  };
}

it('shows what will change, rolls back byte for byte, undoes that, and redoes it', async () => {
  const bench = await rollbackBench({ 'src/a': 'a', 'src/deep/b': 'b', edited: 'one', same: 's' });
  const original = bench.describe();
  bench.remove('src');
  bench.write({ edited: 'two', 'new/c': 'c' });
  fs.linkSync(bench.at('new/c'), bench.at('new/d'));
  const damaged = bench.describe();

  expect(linesOf((await bench.plan()).actions, 'action').join(', ')).toBe(
    'edited: replace, new: delete, new/c: delete, new/d: delete, src: create, src/a: create, src/deep: create, src/deep/b: create',
  );
  expect(bench.describe()).toEqual(damaged);
  const result = await bench.rollBack();
  expect(result).toMatchObject({ written: 3, deleted: 2, problems: [], safety: [{ source: 'work', cause: 'safety' }] });
  expect(bench.describe()).toEqual(original);
  const undone = await bench.undo(result);
  expect(bench.describe()).toEqual(damaged);
  await bench.undo(undone);
  expect(bench.describe()).toEqual(original);
  expect(await bench.rollBack()).toMatchObject({ undo: null, safety: [] });
});

it('keeps to one folder, and makes the folders above it or the whole workspace', async () => {
  const bench = await rollbackBench({ 'a/b/c': 'c', 'a/other': 'o', top: 'one' });
  const original = bench.describe();
  bench.remove('a');
  bench.write({ top: 'two' });
  const before = bench.describe();
  const result = await bench.rollBack({ path: 'a/b' });
  expect(readTree(bench.folder)).toEqual({ 'a/b/c': 'c', top: 'two' });
  await bench.undo(result);
  expect(bench.describe()).toEqual(before);
  await expect(bench.rollBack({ path: 'never' })).rejects.toMatchObject({ code: 'not_found' });
  bench.remove('');
  await bench.rollBack();
  expect(bench.describe()).toEqual(original);
});

it('leaves unsaved editors, ignored files and .git alone unless asked', async () => {
  const bench = await rollbackBench({ '.git/HEAD': 'one', 'gone/open': 'one', 'gone/shut': 'one', 'x.log': 'one' });
  bench.remove('gone');
  const now = { '.git/HEAD': 'two', 'x.log': 'two', 'new/node_modules/m': 'm', 'new/draft': 'd' };
  bench.write({ ...now, 'new/file': 'f' });
  const alias = join(scratch(), 'alias');
  fs.symlinkSync(bench.folder, alias);
  const options = {
    source: { path: bench.folder, exclude: ['*.log'] },
    keep: [bench.at('gone/open'), join(alias, 'new/draft')],
  };

  expect(linesOf((await bench.rollBack(options)).leftAlone, 'why').join(', ')).toBe(
    '.git: git, gone/open: kept, new/draft: kept, new/node_modules: ignored, x.log: ignored',
  );
  expect(readTree(bench.folder)).toEqual({ ...now, 'gone/shut': 'one' });

  const before = bench.describe();
  const result = await bench.rollBack({ ...options, includeGit: true, includeIgnored: true });
  expect(readTree(bench.folder)).toMatchObject({ '.git/HEAD': 'one', 'x.log': 'one', 'new/node_modules/m': 'm' });
  await bench.undo(result);
  expect(bench.describe()).toEqual(before);
});

it('deletes nothing that the snapshot excluded or could not read', async () => {
  const bench = await rollbackBench({ 'sub/.holdfastignore': '\ufeff*.env\r\n', flagged: 'f', locked: 'l' });
  // A file has to be older than the snapshot by more than a clock tick to be known as left out.
  await sleep(80);
  const allow = bench.forbidReading(bench.at('locked'));
  const snapshot = await bench.snap({ exclude: ['flagged'], cache: false });
  allow();
  bench.write({ 'sub/.holdfastignore': '', 'sub/prod.env': 'key', 'sub/new': 'n' });
  const result = await bench.rollBack({ snapshot });
  expect(linesOf(result.leftAlone, 'why')).toEqual(['flagged: ignored', 'locked: unread', 'sub/prod.env: ignored']);
  expect(Object.keys(readTree(bench.folder))).toEqual(['flagged', 'locked', 'sub/.holdfastignore', 'sub/prod.env']);
});

it('changes nothing without a safety snapshot, and does not trust a stale one', async () => {
  const bench = await rollbackBench({ a: 'one' });
  const stale = await bench.snap();
  bench.write({ a: 'two', b: 'new' });
  const before = bench.describe();
  await expect(bench.rollBack({ takeSafetySnapshot: () => Promise.reject(new Error('offline')) })).rejects.toThrow(
    'offline',
  );
  expect(bench.describe()).toEqual(before);
  const result = await bench.rollBack({ takeSafetySnapshot: async () => stale });
  expect(await bench.contents(result.safety[1])).toEqual({ a: 'two', b: 'new' });
  await bench.undo(result);
  expect(bench.describe()).toEqual(before);
});

it('can be undone after it stopped half-way', async () => {
  const bench = await rollbackBench({ a: 'one' });
  bench.write({ a: 'two', b: 'new' });
  const before = bench.describe();
  const spy = vi
    .spyOn(bench.connection.codec.helper, 'writeFiles')
    .mockResolvedValueOnce([{ code: 'ENOSPC', message: '' }]);
  onTestFinished(() => spy.mockRestore());
  const result = await bench.rollBack();
  expect(result).toMatchObject({ deleted: 1, problems: [{ message: expect.stringContaining('the disk is full') }] });
  await bench.undo(result);
  expect(bench.describe()).toEqual(before);
});

it('undoes nothing that was edited since, and nothing through a symlink', async () => {
  const bench = await rollbackBench({ a: 'one', b: 'one', 'made/x': 'x', 'd/stays': 's' });
  bench.remove('made');
  bench.write({ a: 'two', b: 'two', 'd/new': 'n' });
  const [result, outside] = [await bench.rollBack(), scratch()];
  bench.write({ a: 'six', 'made/mine': 'm' });
  bench.remove('d');
  fs.symlinkSync(outside, bench.at('d'));
  const { leftAlone } = await bench.undo(result);
  expect(linesOf(leftAlone, 'why')).toEqual(['a: changed', 'd: changed', 'd/new: changed', 'made: changed']);
  expect([readTree(bench.folder), readTree(outside)]).toEqual([{ a: 'six', b: 'two', 'made/mine': 'm' }, {}]);
});
