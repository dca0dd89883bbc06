import { spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it, onTestFinished, vi } from 'vitest';
import { lastRollback, previewRollback, rollback, undoRecords, undoRollback, watch } from '../../client/api/index';
import { until } from '../support/cli';
import { linesOf, restoreBench } from '../support/restore-bench';
import { scratch } from '../support/scratch';
import { describeTree, readTree } from '../support/trees';

async function rollbackBench(files, backupOptions = {}) {
  const bench = await restoreBench(files);
  const base = { snapshot: await bench.snap(backupOptions), source: { path: bench.folder } };
  return {
    ...bench,
    // What a rollback writes gets the time of now.
    describe: () => describeTree(bench.folder, { mtimes: false }),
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

it('gives what it writes the time of now, so that builds and editors notice, and leaves other times alone', async () => {
  const bench = await rollbackBench({ edited: 'one', 'gone/file': 'g', touched: 't', script: 's' });
  for (const path of ['edited', 'gone/file', 'touched', 'script']) fs.utimesSync(bench.at(path), 1000, 1000);
  const snapshot = await bench.snap();
  bench.remove('gone');
  bench.write({ edited: 'two' });
  fs.chmodSync(bench.at('script'), 0o4755);
  for (const path of ['edited', 'touched', 'script']) fs.utimesSync(bench.at(path), 2000, 2000);
  const seconds = (path) => fs.statSync(bench.at(path)).mtimeMs / 1000;

  const result = await bench.rollBack({ snapshot });
  expect(Math.min(seconds('edited'), seconds('gone/file'))).toBeGreaterThan(2000);
  expect([seconds('touched'), seconds('script'), fs.statSync(bench.at('script')).mode & 0o111]).toEqual([
    2000, 2000, 0,
  ]);
  expect((await bench.plan({ snapshot })).actions).toEqual([]);
  await undoRollback(bench.connection, result.undo);
  expect(seconds('edited')).toBeGreaterThan(2000);
  expect(fs.statSync(bench.at('script')).mode & 0o7777).toBe(0o4755);
});

const REPOSITORY = { '.git/HEAD': 'h', '.git/objects/ab/c': 'o', '.git/refs/main': 'r', 'sub/.git/HEAD': 's', a: 'a' };

it.each(['.git', 'sub/.git', '.git/objects', '.git/HEAD', ''])(
  'brings a repository back by default once "%s" is gone',
  async (path) => {
    const bench = await rollbackBench(REPOSITORY);
    bench.remove(path);
    expect(await bench.rollBack()).toMatchObject({ problems: [], leftAlone: [] });
    expect(readTree(bench.folder)).toEqual(REPOSITORY);
  },
);

it('brings back only what is missing, keeps all work done since, and can be undone', async () => {
  const bench = await rollbackBench({ ...REPOSITORY, '.git/refs/old': 'r', 'src/b': 'b', 'src/c': 'c', 'lib/d': 'd' });
  for (const path of ['src', 'lib', '.git/objects/ab', '.git/refs/old']) bench.remove(path);
  const since = { a: 'edited', 'src/b': 'typed again', 'src/new': 'n', lib: 'a file now', '.git/HEAD': 'moved' };
  bench.write(since);
  const [before, files] = [bench.describe(), readTree(bench.folder)];
  const result = await bench.rollBack({ onlyMissing: true });
  expect(readTree(bench.folder)).toEqual({ ...files, 'src/c': 'c', '.git/objects/ab/c': 'o' });
  await bench.undo(result);
  expect(bench.describe()).toEqual(before);
});

it('lists unsaved editors that will be saved, and does no more than was approved', async () => {
  const bench = await rollbackBench({ a: 'one', open: 'one', 'lib/node_modules/m': 'm' });
  bench.write({ a: 'two' });
  const { actions } = await bench.plan({ unsaved: ['open', 'draft', 'lib/node_modules/m'].map(bench.at) });
  expect(linesOf(actions, 'action')).toEqual(['a: replace', 'draft: delete', 'open: replace']);
  bench.write({ open: 'saved', draft: 'saved', late: 'made while the list was open' });
  const before = bench.describe();
  await expect(bench.rollBack({ approved: actions })).rejects.toMatchObject({
    code: 'conflict',
    details: { planGrew: true },
  });
  expect(bench.describe()).toEqual(before);
  bench.remove('late');
  await bench.rollBack({ approved: actions });
  expect(readTree(bench.folder)).toEqual({ a: 'one', open: 'one', 'lib/node_modules/m': 'm' });
});

it('knows its own machine under another host name, and so what was left out at the time', async () => {
  const bench = await rollbackBench({ a: 'a', 'excluded/key': 'k' });
  await sleep(80);
  const taken = await bench.snap({ exclude: ['excluded'] });
  const snapshot = { ...taken, host: 'its-former-name', leftOut: undefined };
  expect(linesOf((await bench.plan({ snapshot })).leftAlone, 'why')).toEqual(['excluded: ignored']);
  bench.write({ 'excluded/new': 'n' });
  expect((await bench.plan({ snapshot: taken })).actions).toEqual([]);
});

it('keeps a record for each rollback, so that an earlier one can be undone alone', async () => {
  const bench = await rollbackBench({ 'one/a': 'old', 'two/b': 'old' });
  bench.write({ 'one/a': 'new', 'two/b': 'new' });
  for (const path of ['one', 'two']) await bench.rollBack({ path });
  const records = await undoRecords(bench.connection, 'work');
  expect(records.map(({ title }) => title)).toEqual(['two', 'one']);
  await bench.undo(records[1]);
  expect(readTree(bench.folder)).toEqual({ 'one/a': 'new', 'two/b': 'old' });
  expect(await undoRecords(bench.connection, 'work')).toEqual([await lastRollback(bench.connection, 'work')]);
});

it('clears away the part of a file that a killed rollback has left', async () => {
  const bench = await rollbackBench({ 'd/a': 'one' });
  const part = `.holdfast-${spawnSync('true').pid}-0123456789abcdef.partial`;
  bench.write({ 'd/a': 'two', [`d/${part}`]: 'p', [`new/${part}`]: 'p' });
  expect(linesOf((await bench.plan()).actions, 'action')).toEqual(['d/a: replace', 'new: delete']);
  await bench.rollBack();
  expect([readTree(bench.folder), fs.readdirSync(bench.folder)]).toEqual([{ 'd/a': 'one' }, ['d']]);
});

it('makes one snapshot of each write into a watched folder, with its cause and its changes', async () => {
  const bench = await rollbackBench({ a: 'one' });
  const [snapshot] = await bench.connection.snapshots('work');
  bench.write({ a: 'two' });
  const watcher = watch(bench.connection, { path: bench.folder, onEvent: () => {} });
  onTestFinished(() => watcher.close());
  await until(async () => expect(await bench.connection.snapshots('work')).toHaveLength(2));

  await bench.undo(await bench.rollBack());
  await bench.restore(snapshot, { path: 'a', to: bench.folder, overwrite: true });
  await watcher.close();
  const made = (await bench.connection.snapshots('work')).slice(2);
  expect(made.map(({ cause, changes }) => [cause, ...changes.map(({ path }) => path)].join(' '))).toEqual([
    'safety',
    'rollback a',
    'safety',
    'undo a',
    'safety',
    'restore a',
  ]);
  expect(fs.statSync(bench.at('a')).mtimeMs).toBeGreaterThan(Date.parse(snapshot.takenAt));
});
