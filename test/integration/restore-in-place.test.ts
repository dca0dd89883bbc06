/** What a restore owes to the things that are already there. */
import { spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { forget, restoreUndoably, rollback, search, undoRollback } from '../../client/api/index';
import { KiB, MiB } from '../../core/base/limits';
import { DAY } from '../../core/base/units';
import { encodeManifest } from '../../core/format/manifest';
import { seededBytes } from '../support/built-helpers';
import { rawApi } from '../support/raw-api';
import { linesOf, restoreBench } from '../support/restore-bench';
import { scratch } from '../support/scratch';
import { describeTree, readTree } from '../support/trees';
import { writeFiles } from '../support/workbench';

const modeOf = (path) => (fs.statSync(path).mode & 0o7777).toString(8);

it.each([false, true])('leaves the mode of an existing target alone (overwrite: %s)', async (overwrite) => {
  const bench = await restoreBench({ '.env': 'secret' });
  const snapshot = await bench.snap();
  for (const mode of ['700', '1777']) {
    const to = scratch();
    fs.chmodSync(to, mode);
    await bench.restore(snapshot, { to, overwrite });
    expect([modeOf(to), readTree(to)]).toEqual([mode, { '.env': 'secret' }]);
  }
});

it('gives setuid back to the owner that had it, and says where it cannot know the owner', async () => {
  const bench = await restoreBench({ tool: 'x' });
  fs.chmodSync(bench.at('tool'), 0o4755);
  const snapshot = await bench.snap();
  expect((await bench.restore(snapshot)).warnings).toEqual([]);
  expect(modeOf(join(bench.out, 'tool'))).toBe('4755');

  // As the first release stored it.
  const items = (await bench.connection.tree.list(snapshot.root)).map((entry) => ({ ...entry, extras: undefined }));
  bench.forgeManifest(snapshot.root, encodeManifest({ type: 'entries', level: 0, items }));
  const to = scratch();
  expect((await bench.restore(snapshot, { to })).warnings).toMatchObject([{ path: 'tool' }]);
  expect(modeOf(join(to, 'tool'))).toBe('755');
});

it.each([
  ['a.db-wal', '377f0682'],
  ['a.db-journal', 'd9d505f920a163d7'],
])('names %s beside a database that comes back without it', async (log, magic) => {
  const bench = await restoreBench({ 'a.db': 'old', notes: 'n' });
  const snapshot = await bench.snap();
  bench.write({ [log]: Buffer.from(magic, 'hex'), 'notes-journal': 'only a name' });
  const named = { problems: [{ path: 'a.db', cause: 'side_file', message: expect.stringContaining(log) }] };
  const inPlace = { to: bench.folder, overwrite: true };
  expect(await bench.restore(snapshot, inPlace)).toMatchObject(named);
  expect(await bench.restore(snapshot, { ...inPlace, path: 'a.db', dryRun: true })).toMatchObject(named);
  const source = { path: bench.folder };
  expect(await rollback(bench.connection, { snapshot, source, path: 'a.db' })).toMatchObject(named);
  expect(await rollback(bench.connection, { snapshot, source: { ...source, exclude: [log] } })).toMatchObject(named);
  expect(await rollback(bench.connection, { snapshot, source })).toMatchObject({ problems: [], deleted: 1 });
});

it.each([8 * MiB, 24 * MiB])('keeps holes of 12 KiB in a file of %i bytes', async (size) => {
  const bench = await restoreBench();
  const data = seededBytes('holes', size / 4);
  const file = fs.openSync(bench.at('sparse'), 'w');
  for (let at = 0; at < data.length; at += 4 * KiB) fs.writeSync(file, data, at, 4 * KiB, 4 * at);
  fs.ftruncateSync(file, size);
  fs.closeSync(file);
  await bench.restore(await bench.snap());
  expect(bench.describe(bench.out)).toEqual(bench.describe());
  expect(fs.statSync(join(bench.out, 'sparse')).blocks).toBeLessThan(1.1 * fs.statSync(bench.at('sparse')).blocks);
});

it('clears away what a killed restore has left beside a single file', async () => {
  const bench = await restoreBench({ a: 'a' });
  writeFiles(bench.out, { [`.holdfast-${spawnSync('true').pid}-0123456789abcdef.partial`]: 'part' });
  await bench.restore(await bench.snap(), { path: 'a' });
  expect(readTree(bench.out)).toEqual({ a: 'a' });
});

it('keeps each copy of a replaced file for a month, whatever the keep rules, and finds it in a search', async () => {
  const bench = await restoreBench({ 'src/a': 'old', b: 'old' });
  const snapshot = await bench.snap();
  bench.write({ 'src/a': 'only copy of a', b: 'only copy of b' });
  await bench.restore(snapshot, { path: 'src/a', to: bench.at('src'), overwrite: true });
  await bench.restore(snapshot, { path: 'b', to: bench.folder, overwrite: true });
  await forget(bench.connection, { source: 'work.replaced', select: { last: 1 } });
  const kept = await bench.connection.snapshots('work.replaced');
  expect(kept.map((it) => Date.parse(it.keepUntil) - Date.parse(it.receivedAt))).toEqual([30 * DAY, 30 * DAY]);

  const found = async (path) =>
    (await search(bench.connection, { source: 'work', path, query: 'only copy' })).matches.map(
      ({ lines }) => lines[0].text,
    );
  expect(await found('')).toEqual(['only copy of b', 'only copy of a']);
  expect([await found('src'), await found('src/a')]).toEqual([['only copy of a'], ['only copy of a']]);
});

it('can be undone, with a folder that a file has replaced', async () => {
  const bench = await restoreBench({ a: 'old', d: 'a file', new: 'n' });
  const snapshot = await bench.snap();
  writeFiles(bench.out, { a: 'mine', 'd/x': 'x', other: 'o' });
  const before = describeTree(bench.out, { mtimes: false });
  const { undo } = await restoreUndoably(bench.connection, { snapshot, to: bench.out, overwrite: true });
  expect(readTree(bench.out)).toEqual({ a: 'old', d: 'a file', new: 'n', other: 'o' });
  expect(linesOf((await undoRollback(bench.connection, undo)).problems, 'cause')).toEqual([]);
  expect(describeTree(bench.out, { mtimes: false })).toEqual(before);
  expect((await bench.connection.sources()).map(({ name }) => name)).toEqual(['work', 'work.replaced']);
});

it('overwrites in a vault that is over its quota, and keeps what it replaced', async () => {
  const bench = await restoreBench({ a: 'old' });
  const snapshot = await bench.snap();
  await rawApi(bench.service).call('PATCH', '/vaults/default', { quotaBytes: 1 });
  bench.write({ a: 'mine' });
  await expect(bench.snap()).rejects.toMatchObject({ code: 'quota_exceeded' });

  const { undo } = await restoreUndoably(bench.connection, { snapshot, to: bench.folder, overwrite: true });
  expect(readTree(bench.folder)).toEqual({ a: 'old' });
  await undoRollback(bench.connection, undo);
  expect(readTree(bench.folder)).toEqual({ a: 'mine' });
  const { safety } = await rollback(bench.connection, { snapshot, source: { path: bench.folder } });
  expect([readTree(bench.folder), await bench.contents(safety[0])]).toEqual([{ a: 'old' }, { a: 'mine' }]);
});
