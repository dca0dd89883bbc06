import { execFileSync } from 'node:child_process';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { lastGoodState, wholeStates } from '../../client/api/index';
import { FolderWatches } from '../../client/watch/events/folder-watches';
import { ScanPlan } from '../../client/watch/scan-plan';
import { MiB } from '../../core/base/limits';
import { seededBytes } from '../support/built-helpers';
import { scratch } from '../support/scratch';
import { until, watch, watching } from '../support/watching';
import { workbench, writeFiles } from '../support/workbench';

const many = (count, folder) =>
  Object.fromEntries(Array.from({ length: count }, (_, n) => [`${folder}/${n}`, `${folder} ${n}`]));

function git(folder, ...args) {
  const identity = ['-c', 'user.name=test', '-c', 'user.email=test@example.invalid'];
  execFileSync('git', [...identity, ...args], { cwd: folder, env: { PATH: process.env.PATH, HOME: scratch() } });
}

describe('events', () => {
  it('takes a baseline, and makes a save one request that lists only the folders above it', async () => {
    const { session, connection, contents, folder } = await watching({
      'a/b/c': '1',
      'x/y': '2',
      '.git/HEAD': 'ref: refs/heads/topic\n',
    });
    expect(session.results()[0].snapshot).toMatchObject({ cause: 'baseline', branch: 'topic' });
    const listed = vi.spyOn(connection.codec.helper, 'listFolders');
    onTestFinished(() => listed.mockRestore());
    const { snapshot, stats } = await session.save({ 'a/b/c': 'saved' });
    expect(new Set(listed.mock.calls.flat(2))).toEqual(new Set([folder, `${folder}/a`, `${folder}/a/b`]));
    expect([snapshot.cause, stats.requests]).toEqual(['save', 1]);
    expect(await contents(snapshot)).toMatchObject({ 'a/b/c': 'saved', 'x/y': '2' });
  });

  it("makes no snapshot of an unchanged save or of git's index, which goes with the next", async () => {
    const { session, write, folder, connection, contents } = await watching({
      a: '1',
      'd/b': '2',
      '.git/index': 'old',
    });
    write({ '.git/index': 'new', a: '1' });
    session.watcher.saved(join(folder, 'a'));
    await until(() =>
      expect(session.events.filter(({ outcome }) => outcome === 'unchanged').length).toBeGreaterThan(0),
    );
    const { snapshot } = await session.after(() => write({ 'd/b': '3' }));
    expect(await contents(snapshot)).toEqual({ a: '1', 'd/b': '3', '.git/index': 'new' });
    expect((await connection.snapshots('work')).map(({ cause }) => cause)).toEqual(['baseline', 'change']);
  });

  it('makes a snapshot of "git commit" and of "git tag", and none of "git status", not even at its end', async () => {
    const { connection, folder, contents } = await workbench({ a: '1' });
    git(folder, 'init', '-qb', 'main');
    git(folder, 'add', '.');
    const session = watch(connection, folder);
    await session.after(() => {});
    const committed = await session.after(() => git(folder, 'commit', '-qm', 'first'));
    expect(await contents(committed.snapshot)).toHaveProperty(['.git/refs/heads/main']);
    const tagged = await session.after(() => git(folder, 'tag', 'v1'));
    expect(await contents(tagged.snapshot)).toHaveProperty(['.git/refs/tags/v1']);
    const index = fs.readFileSync(join(folder, '.git/index'));
    fs.utimesSync(join(folder, 'a'), 1000, 1000);
    git(folder, 'status');
    expect(fs.readFileSync(join(folder, '.git/index'))).not.toEqual(index);
    await session.watcher.close();
    expect(await connection.snapshots('work')).toHaveLength(3);
  });

  it.each([
    ['remade', (at) => (fs.rmSync(at, { recursive: true }), writeFiles(at, { 'b/c/file': 'new' }))],
    [
      'swapped',
      (at) => (
        fs.renameSync(at, join(scratch(), 'old')),
        fs.renameSync(writeFiles(scratch(), { 'b/c/file': 'new' }), at)
      ),
    ],
  ])('watches a folder again that was %s, at any level', async (_, replace) => {
    const { session, folder, write, contents } = await watching({ 'a/b/c/file': 'old' });
    const holds = (files) =>
      until(async () => expect(await contents(session.results().at(-1).snapshot)).toEqual(files));
    replace(join(folder, 'a'));
    await holds({ 'a/b/c/file': 'new' });
    write({ 'a/b/c/file': 'edited' });
    await holds({ 'a/b/c/file': 'edited' });
    replace(folder);
    await holds({ 'b/c/file': 'new' });
    write({ 'b/c/file': 'edited' });
    await holds({ 'b/c/file': 'edited' });
    expect(session.results().at(-1).snapshot.cause).toBe('change');
  });

  it('subscribes afresh when a scan finds what no event announced', async () => {
    const scans = vi.spyOn(ScanPlan.prototype, 'afterScan').mockImplementation(function () {
      this.within(200);
    });
    const updates = vi.spyOn(FolderWatches.prototype, 'update');
    onTestFinished(() => [scans, updates].forEach((spy) => spy.mockRestore()));
    const { session, write } = await watching({ a: '1' });
    const [first] = await until(() =>
      updates.mock.contexts.length > 0 ? updates.mock.contexts : expect.fail('not yet'),
    );
    first.close();
    expect((await session.after(() => write({ a: '2' }))).snapshot.cause).toBe('rescan');
    scans.mockRestore();
    await until(() => expect(updates.mock.contexts.at(-1)).not.toBe(first));
    // One of the quick scans may still be due.
    let version = 3;
    await until(async () =>
      expect((await session.after(() => write({ a: String(version++) }))).snapshot.cause).toBe('change'),
    );
  });

  it("takes a change of the root's own mode", async () => {
    const { session, folder } = await watching({ a: '1' });
    expect((await session.after(() => fs.chmodSync(folder, 0o750))).snapshot.stamp.mode).toBe(0o750);
  });

  it('takes the other names of a file that changes', async () => {
    const { session, folder, write, contents } = await watching({ 'x/a': '1', 'y/other': '' });
    await session.after(() => fs.linkSync(join(folder, 'x/a'), join(folder, 'y/b')));
    const { snapshot } = await session.after(() => write({ 'x/a': '2' }));
    expect(await contents(snapshot)).toMatchObject({ 'x/a': '2', 'y/b': '2' });
    const removed = await session.after(() => (write({ 'x/a': '3' }), fs.rmSync(join(folder, 'x/a'))));
    expect(await contents(removed.snapshot)).toEqual({ 'y/b': '3', 'y/other': '' });
  });

  it('calls a change a save if the editor had announced it, however late its word of the save comes', async () => {
    const { session, folder, write } = await watching({ a: '1' });
    session.watcher.saving(join(folder, 'a'));
    for (const a of ['', '2']) expect((await session.after(() => write({ a }))).snapshot.cause).toBe('save');
    session.watcher.saved(join(folder, 'a'));

    await until(() => expect(session.ofType('finished').at(-1).outcome).toBe('unchanged'));
    expect((await session.after(() => write({ a: '3' }))).snapshot.cause).toBe('change');
  });

  it('sees a deleted folder, and later changes deep in a folder that was made in one go', async () => {
    const { session, write, folder, contents } = await watching({ keep: '1', 'gone/a/b': '2' }, { settleDelay: 300 });
    const { snapshot } = await session.after(() => {
      fs.rmSync(join(folder, 'gone'), { recursive: true });
      write({ 'n/e/w/file': 'first' });
    });
    expect(snapshot.changes.map(({ path, change }) => `${change} ${path}`)).toEqual(['deleted gone', 'added n']);
    const later = await session.after(() => write({ 'n/e/w/file': 'second' }));
    expect(await contents(later.snapshot)).toEqual({ keep: '1', 'n/e/w/file': 'second' });
  });

  it('sees outside changes in a folder that a pattern has brought back', async () => {
    const { session, write } = await watching({ '.holdfastignore': '!node_modules/', 'node_modules/a': '1' });

    const { snapshot } = await session.after(() => write({ 'node_modules/a': '2' }));
    expect(snapshot).toMatchObject({ cause: 'change', changes: [{ path: 'node_modules/a' }] });
  });

  it('lets a save go ahead of the first backup, which then does not undo it', async () => {
    const { connection, folder, contents } = await workbench({ a: 'old', 'd/big': seededBytes(1, 24 * MiB) });
    const session = watch(connection, folder, {
      onEvent: (event) => (session.events.push(event), event.cause === 'baseline' && event.control.pause()),
    });
    const first = await until(() => session.ofType('started')[0].control);
    const saved = await session.save({ a: 'new' });
    expect([await contents(saved.snapshot), saved.snapshot.complete]).toEqual([{ a: 'new', d: '(unread)' }, false]);
    const whole = await session.after(() => first.resume());
    expect([(await contents(whole.snapshot)).a, whole.snapshot.complete, whole.warnings]).toEqual(['new', true, []]);
    expect((await connection.latest('work')).id).toBe(whole.snapshot.id);
  });

  it('keeps a small file before a large one that came with it', async () => {
    const { session, write, contents } = await watching({ z: 'old' });
    const first = await session.after(() => write({ big: seededBytes(2, 20 * MiB), z: 'new' }));
    expect(await contents(first.snapshot)).toEqual({ big: '(unread)', z: 'new' });
    const second = await until(() => session.results()[2] ?? expect.fail('no snapshot yet'));
    expect([first, second].map(({ snapshot }) => [snapshot.complete, !!snapshot.midBurst])).toEqual([
      [false, true],
      [true, false],
    ]);
  });

  it('keeps a save whose snapshot has just begun when it is closed', async () => {
    const { connection, folder, write, contents } = await workbench({ a: 'old' });
    let closing;
    const { watcher, reaches } = watch(connection, folder, {
      onEvent: ({ type, cause }) => type === 'started' && cause === 'save' && (closing = watcher.close()),
    });
    await reaches('idle');
    write({ a: 'saved' });
    watcher.saved(join(folder, 'a'));
    await until(() => expect(closing).toBeDefined());
    await closing;
    expect(await contents(await connection.latest('work'))).toEqual({ a: 'saved' });
  });

  it('fails loudly while its folder is gone, and goes on when it is back', async () => {
    const { session, folder, write, contents } = await watching({ a: '1' });
    fs.rmSync(folder, { recursive: true });
    await session.reaches('failed');
    expect(session.watcher.status.error.message).toMatch(/does not exist/);
    expect(await contents((await session.after(() => write({ b: '2' }))).snapshot)).toEqual({ b: '2' });
    await session.reaches('idle');
  });
});

describe('whole states', () => {
  const remove = (folder, ...paths) => paths.forEach((path) => fs.rmSync(join(folder, path), { recursive: true }));
  const pinned = (connection) =>
    until(async () => (await connection.remote.snapshots('work')).find((it) => it.pinned).id);

  it('marks a snapshot from the middle of a burst, and keeps the state again if that was its end', async () => {
    const { session, folder, write, connection } = await watching({ a: '1' }, { settleDelay: 1500 });
    await session.after(async () => {
      write({ ...many(30, 'out'), a: '2' });
      await new Promise((resolve) => setTimeout(resolve, 200));
      session.watcher.saved(join(folder, 'a'));
    });
    await until(() => expect(session.results()).toHaveLength(3));
    const all = await connection.snapshots('work');
    expect(all.map(({ midBurst }) => !!midBurst)).toEqual([false, true, false]);
    expect(wholeStates(all)).toEqual([all[0], all[2]]);
  });

  it('pins the state before a deletion that stalls, though .git stays, and announces it', async () => {
    const files = { ...many(15, 'a'), ...many(15, 'b'), ...many(60, 'c'), '.git/HEAD': 'ref: refs/heads/main\n' };
    const { session, folder, connection } = await watching(files);
    const before = session.results()[0].snapshot.id;
    await session.after(() => remove(folder, 'a'));
    expect(session.ofType('loss')).toEqual([]);
    await session.after(() => remove(folder, 'b'));
    expect(session.ofType('loss').map(({ loss }) => loss)).toEqual([{ before, files: 30, what: 'files' }]);
    expect(await pinned(connection)).toBe(before);
    const all = await connection.snapshots('work');
    expect([lastGoodState(all).id, wholeStates(all).length]).toEqual([before, 2]);
  });

  it.each([
    ['repository', (folder) => remove(folder, '.git')],
    ['folder', (folder) => fs.renameSync(folder, join(scratch(), 'moved'))],
  ])('does the same when the %s goes', async (what, lose) => {
    const { session, folder, connection } = await watching({ a: '1', '.git/HEAD': 'ref: refs/heads/main\n' });
    const before = session.results()[0].snapshot.id;
    lose(folder);
    await until(() => expect(session.ofType('loss')).toMatchObject([{ loss: { before, what } }]));
    expect(await pinned(connection)).toBe(before);
  });

  it("takes no move, branch switch, new pattern or packing of git's objects for a loss", async () => {
    const files = {
      ...many(30, 'a'),
      ...many(30, 'b'),
      ...many(30, '.git/objects'),
      '.git/HEAD': 'ref: refs/heads/main\n',
    };
    const { session, folder, write } = await watching(files, { settleDelay: 300 });
    await session.after(() => fs.renameSync(join(folder, 'a'), join(folder, 'moved')));
    await session.after(() => write({ '.holdfastignore': 'b' }));
    await session.after(() => (remove(folder, '.git/objects'), write({ note: '' })));
    await session.after(() => (remove(folder, 'moved'), write({ '.git/HEAD': 'ref: refs/heads/other\n' })));
    expect(session.ofType('loss')).toEqual([]);
  });
});
