import * as fs from 'node:fs';
import { describe, expect, it, vi } from 'vitest';
import {
  changedFiles,
  compareWithFolder,
  deletedFiles,
  fileHistory,
  RunControl,
  search as searchVersions,
  stepsAmong,
  versionsIn,
} from '../../client/api/index';
import { lineMatcher } from '../../client/history/line-matcher';
import { linesOf, pathsOf, restoreBench } from '../support/restore-bench';
import { diffSnapshots } from '../support/workbench';

const remove = (path) => fs.rmSync(path, { recursive: true });

describe('a diff', () => {
  it('tells edits, renames and changes of kind from a new mtime', async () => {
    const bench = await restoreBench({
      edit: '1',
      touch: 't',
      mode: 'm',
      'old/a': 'a',
      'old/b': 'b',
      kind: 'k',
      gone: '',
    });
    const before = await bench.snap();
    fs.utimesSync(bench.at('touch'), 1, 1);
    fs.chmodSync(bench.at('mode'), 0o700);
    fs.renameSync(bench.at('old'), bench.at('new'));
    for (const name of ['kind', 'gone']) remove(bench.at(name));
    bench.write({ edit: '2', 'new/b': 'edited', 'kind/in': 'i', empty: '' });
    fs.utimesSync(bench.at('empty'), 2, 2);

    const live = await compareWithFolder(bench.connection, before, { path: bench.folder });
    expect(linesOf(live, 'change').join(', ')).toBe(
      'edit: modified, empty: added, gone: deleted, kind: deleted, kind: added, kind/in: added, mode: modified, ' +
        'new: added, new/a: renamed, new/b: renamed, old: deleted',
    );
    expect(await bench.connection.snapshots('work')).toHaveLength(1);
    const after = await bench.snap();
    expect(await diffSnapshots(bench.connection, before, after)).toEqual(live);
    expect(pathsOf(await diffSnapshots(bench.connection, before, after, { path: 'old' }))).toEqual([
      'old',
      'old/a',
      'old/b',
    ]);
  });

  it('reads a few pages of a large folder', async () => {
    const bench = await restoreBench(Object.fromEntries(Array.from({ length: 2000 }, (_, n) => [`d/${n}`, ''])));
    const before = await bench.snap();
    bench.write({ 'd/777': 'edited' });
    const [after, fresh] = [await bench.snap(), await bench.client()];
    const read = vi.spyOn(fresh.objects, 'read');
    expect(linesOf(await diffSnapshots(fresh, before, after), 'change')).toEqual(['d/777: modified']);
    expect(read.mock.calls.flatMap(([, ids]) => ids).length).toBeLessThanOrEqual(8);
  });
});

it('never takes what was not read for deleted', async () => {
  const bench = await restoreBench({ a: 'one' });
  const before = await bench.snap();
  const allow = bench.forbidReading(bench.at('a'));
  const unread = await bench.snap({ cache: false });
  allow();
  expect(linesOf(await diffSnapshots(bench.connection, before, unread), 'change')).toEqual(['a: unread']);
  expect([await deletedFiles(bench.connection, 'work'), await changedFiles(bench.connection, unread)]).toEqual([
    [],
    [],
  ]);
  await bench.snap();
  expect(linesOf(await fileHistory(bench.connection, 'work', 'a'), 'change')).toEqual(['a: added']);
});

describe('the history of a file', () => {
  it.each([true, false])('has its versions, deletions and renames (lists of changes: %s)', async (cache) => {
    const bench = await restoreBench({ 'src/a': 'one', other: 'o' });
    const steps = [
      () => {},
      () => bench.write({ other: 'unrelated' }),
      () => bench.write({ 'src/a': 'two' }),
      () => fs.renameSync(bench.at('src/a'), bench.at('src/caf\u00e9')),
      () => fs.renameSync(bench.at('src'), bench.at('lib')),
      () => remove(bench.at('lib')),
      () => bench.write({ 'lib/caf\u00e9': 'three' }),
    ];
    const ids = [];
    for (const step of steps) ids.push((step(), await bench.snap({ cache })).id);
    const history = await fileHistory(bench.connection, 'work', 'lib/cafe\u0301');
    expect(history.map(({ snapshot, change, path }) => `${ids.indexOf(snapshot.id)} ${change} ${path}`)).toEqual([
      '6 added lib/caf\u00e9',
      '5 deleted lib/caf\u00e9',
      '4 renamed lib/caf\u00e9',
      '3 renamed src/caf\u00e9',
      '2 modified src/a',
      '0 added src/a',
    ]);
    for (let enough = 1; enough <= 7; enough++) {
      const start = await fileHistory(bench.connection, 'work', 'lib/caf\u00e9', enough);
      expect(start).toEqual(history.slice(0, Math.max(enough, start.length)));
    }
    await expect(fileHistory(bench.connection, 'nothing', 'a')).rejects.toThrow('no source named "nothing"');
  });

  it('has the service pick the snapshots, and is the same from one that cannot', async () => {
    const bench = await restoreBench({ a: 'one', b: '' });
    const ids = [(await bench.snap()).id];
    for (const files of [{ b: '1' }, { a: 'two' }, { b: '2' }, { a: 'one' }, { b: '3' }, null]) {
      if (files) bench.write(files);
      else fs.renameSync(bench.at('a'), bench.at('c'));
      ids.push((await bench.snap()).id);
    }
    const { transport } = bench.connection.remote;
    await transport.json({ method: 'POST', path: '/forget', json: { source: 'work', select: [ids[2]] } });
    const listAll = vi.spyOn(bench.connection, 'snapshots');
    const history = await fileHistory(bench.connection, 'work', 'c');
    expect(history.map(({ snapshot, change }) => `${ids.indexOf(snapshot.id)} ${change}`)).toEqual([
      '6 renamed',
      '4 modified',
      '3 modified',
      '0 added',
    ]);
    expect(listAll).not.toHaveBeenCalled();

    const json = transport.json.bind(transport);
    vi.spyOn(transport, 'json').mockImplementation((call) =>
      json({ ...call, path: call.path.replace('history', 'unknown') }),
    );
    expect(await fileHistory(bench.connection, 'work', 'c')).toEqual(history);
    expect(listAll).toHaveBeenCalledOnce();
  });

  it('is picked alike however the slashes of the path are written', async () => {
    const bench = await restoreBench({ 'src/a': 'one', b: '' });
    const ids = [];
    for (const files of [{}, { b: '1' }, { 'src/a': 'two' }]) ids.push((bench.write(files), await bench.snap()).id);
    for (const path of ['src/a', '/src/a', './src//a', 'src/']) {
      const json = { source: 'work', path };
      const { steps } = await bench.connection.remote.transport.json({ method: 'POST', path: '/history', json });
      expect(
        steps.map(({ snapshot }) => ids.indexOf(snapshot.id)),
        path,
      ).toEqual([0, 2]);
    }
  });

  it('reads only the last trees for its newest versions', async () => {
    const bench = await restoreBench();
    for (const text of '0123456777') await (bench.write({ a: text }), bench.snap({ cache: false }));
    const lookup = vi.spyOn(bench.connection.tree, 'lookupAll');
    const newest = await fileHistory(bench.connection, 'work', 'a', 2);
    expect(newest.slice(0, 2)).toEqual((await fileHistory(bench.connection, 'work', 'a')).slice(0, 2));
    await (bench.write({ a: '8' }), bench.snap());
    lookup.mockClear();
    expect(await fileHistory(bench.connection, 'work', 'a', 1)).toMatchObject([{ change: 'modified' }]);
    expect(lookup.mock.calls.flatMap(([roots]) => roots)).toHaveLength(3);
  });

  it('reads no tree for a snapshot that lists all its changes, unless its parent was forgotten', async () => {
    const bench = await restoreBench({ a: 'one', b: '' });
    const all = [await bench.snap()];
    for (const files of [{ b: '1' }, { a: 'two' }, { b: '2' }, { b: '3' }])
      all.push((bench.write(files), await bench.snap()));
    const { tree } = bench.connection;
    const lookup = vi.spyOn(tree, 'lookupAll');
    const versionsAmong = async (snapshots) =>
      (await versionsIn(tree, all[4], async (path) => stepsAmong(snapshots, path), 'a')).map(({ snapshot }) =>
        all.indexOf(snapshot),
      );
    expect(await versionsAmong(all)).toEqual([2, 0]);
    expect(lookup.mock.calls.flatMap(([roots]) => roots)).toHaveLength(2);
    expect(await versionsAmong(all.toSpliced(2, 1))).toEqual([3, 0]);
  });
});

it('lists what is gone, with the last snapshot that has it', async () => {
  const bench = await restoreBench({
    a: 'a',
    back: 'b',
    'd/x': 'x',
    'd/y': 'y',
    'e/z': 'z',
    moved: 'm',
    '.git/lock': 'l',
  });
  const first = await bench.snap();
  for (const path of ['back', 'd', '.git/lock']) remove(bench.at(path));
  fs.renameSync(bench.at('moved'), bench.at('here'));
  const second = await bench.snap();
  for (const path of ['a', 'e']) remove(bench.at(path));
  bench.write({ back: 'again', 'd/x': 'again' });
  await bench.snap();
  const gone = await deletedFiles(bench.connection, 'work');
  expect(gone.map(({ path, snapshot }) => [path, snapshot.id])).toEqual([
    ['a', second.id],
    ['e', second.id],
    ['d/y', first.id],
  ]);
  expect(pathsOf(await deletedFiles(bench.connection, 'work', { path: 'd' }))).toEqual(['d/y']);
});

it('finds a deleted file or an empty folder though something new is just like it, but not what was moved', async () => {
  const bench = await restoreBench({ config: '{}', blank: '', moved: 'm' });
  fs.mkdirSync(bench.at('empty'));
  for (const path of ['config', 'blank', 'empty']) fs.utimesSync(bench.at(path), 1000, 1000);
  await bench.snap();
  for (const path of ['config', 'blank', 'empty']) remove(bench.at(path));
  bench.write({ unrelated: '{}', 'also blank': '' });
  fs.mkdirSync(bench.at('new'));
  fs.renameSync(bench.at('moved'), bench.at('here'));
  await bench.snap();
  expect(pathsOf(await deletedFiles(bench.connection, 'work'))).toEqual(['blank', 'config', 'empty']);
});

it('offers a folder that went in a burst as it was before the burst, and what came and went within it', async () => {
  const bench = await restoreBench({ 'd/a': 'a', 'd/b': 'b', 'd/c': 'c', stays: 's' });
  const whole = await bench.snap();
  remove(bench.at('d/a'));
  bench.write({ fleeting: 'f' });
  const partial = { ...(await bench.snap()), midBurst: true };
  for (const path of ['d', 'fleeting']) remove(bench.at(path));
  const snapshots = [whole, partial, await bench.snap()];
  const gone = await deletedFiles(
    { ...bench.connection, tree: bench.connection.tree, snapshots: async () => snapshots },
    'work',
  );
  expect(gone.map(({ path, snapshot }) => [path, snapshot.id])).toEqual([
    ['d', whole.id],
    ['fleeting', partial.id],
  ]);
});

it('tells what was left out from what was deleted', async () => {
  const bench = await restoreBench({ 'logs/a': 'a', gone: 'g' });
  const before = await bench.snap();
  remove(bench.at('gone'));
  const exclude = ['logs'];
  const after = await bench.snap({ exclude });
  const leftOut = (items) => items.map((it) => `${it.path}: ${it.leftOut ? 'left out' : 'deleted'}`);
  expect(leftOut(await deletedFiles(bench.connection, 'work'))).toEqual(['gone: deleted', 'logs: left out']);
  expect(leftOut(await changedFiles(bench.connection, after))).toEqual(['gone: deleted', 'logs: left out']);
  expect(leftOut(await compareWithFolder(bench.connection, before, { path: bench.folder, exclude }))).toEqual([
    'gone: deleted',
    'logs: left out',
    'logs/a: left out',
  ]);
  expect((await fileHistory(bench.connection, 'work', 'logs/a'))[0].leftOut).toContain('logs');
});

it('finds the changed files of a snapshot whose own list is absent or cut short', async () => {
  const bench = await restoreBench({ 'd/a': 'a' });
  expect(await changedFiles(bench.connection, await bench.snap())).toEqual([
    { path: 'd', kind: 'folder', change: 'added' },
  ]);
  bench.write(Object.fromEntries(Array.from({ length: 80 }, (_, n) => [`d/${n}`, 'x'])));
  expect(await changedFiles(bench.connection, await bench.snap())).toHaveLength(80);
});

describe('a search', () => {
  it('looks once at each past text, in any encoding', async () => {
    const bench = await restoreBench({
      'a.txt': 'first\r\nthe Needle (old)\r\n',
      'wide.txt': Buffer.from('\ufeffneedle wide', 'utf16le'),
      binary: Buffer.from('needle\0\x01\x02 and more of it'),
      '.git/HEAD': 'needle',
    });
    const first = await bench.snap();
    bench.write({ 'a.txt': 'nothing now' });
    await bench.snap();
    fs.renameSync(bench.at('a.txt'), bench.at('b.txt'));
    await bench.snap();
    const search = (options) => searchVersions(bench.connection, { source: 'work', query: 'needle', ...options });

    const all = await search({});
    expect(all).toMatchObject({ versionsSearched: 3, skipped: { binary: 1 }, truncated: false });
    expect(all.matches).toMatchObject([
      { path: 'wide.txt', lines: [{ line: 0, column: 0, text: 'needle wide' }] },
      {
        path: 'a.txt',
        snapshot: { id: first.id },
        lines: [{ line: 1, column: 4, length: 6, text: 'the Needle (old)' }],
      },
    ]);
    expect(pathsOf((await search({ path: 'b.txt', query: '(old' })).matches)).toEqual(['a.txt']);
    expect(pathsOf((await search({ query: '^n\\w+ w', regex: true, matchCase: true })).matches)).toEqual(['wide.txt']);
    expect(await search({ limit: 1 })).toMatchObject({ matches: [{ path: 'wide.txt' }], truncated: true });
    await expect(search({ query: '(', regex: true })).rejects.toMatchObject({ code: 'usage' });
    const control = new RunControl();
    control.cancel();
    await expect(search({ control })).rejects.toMatchObject({ code: 'cancelled' });
  });

  it('gives up on a pattern that would never end', () => {
    expect(() => lineMatcher({ query: '(a+)+b', regex: true }, 50)(['a'.repeat(100)], 1)).toThrow('takes too long');
  });
});
