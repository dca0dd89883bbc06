import * as fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { watch as watchSource } from '../../client/api/index';
import { Spool } from '../../client/local/spool';
import { commitOf } from '../../client/seal/snapshot-codec';
import { FileEvents } from '../../client/watch/file-events';
import { MiB } from '../../core/base/limits';
import { seededBytes } from '../support/built-helpers';
import { rawApi } from '../support/raw-api';
import { scratch } from '../support/scratch';
import { goBetween, SEAL } from '../support/sealed';
import { workbench, writeFiles } from '../support/workbench';

const until = (check) => vi.waitFor(check, { timeout: 60_000, interval: 10 });

function watch(connection, folder, options = {}) {
  const events = [];
  const watcher = watchSource(connection, {
    path: folder,
    settleDelay: 100,
    onEvent: (event) => events.push(event),
    ...options,
  });
  onTestFinished(() => watcher.close());
  const results = () => events.filter(({ result }) => result).map(({ result }) => result);
  return {
    watcher,
    events,
    results,
    reaches: (state) => until(() => expect(watcher.status.state).toBe(state)),
    /** Does something, and waits for the snapshot that it causes. */
    async after(act) {
      const count = results().length;
      act();
      return until(() => results()[count] ?? expect.fail('no snapshot yet'));
    },
    save(files) {
      return this.after(() => {
        writeFiles(folder, files);
        for (const path of Object.keys(files)) watcher.saved(join(folder, path));
      });
    },
  };
}

async function watching(files, options) {
  const bench = await workbench(files);
  const session = watch(bench.connection, bench.folder, options);
  await session.after(() => {});
  return { ...bench, session };
}

describe('with the service there', () => {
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

  it('makes no snapshot of an unchanged save or of churn in .git, which rides with the next', async () => {
    const { session, write, folder, connection, contents } = await watching({
      a: '1',
      'd/b': '2',
      '.git/refs/x': 'old',
    });
    write({ '.git/refs/x': 'new', a: '1' });
    session.watcher.saved(join(folder, 'a'));
    await until(() =>
      expect(session.events.filter(({ outcome }) => outcome === 'unchanged').length).toBeGreaterThan(0),
    );
    const { snapshot } = await session.after(() => write({ 'd/b': '3' }));
    expect(await contents(snapshot)).toEqual({ a: '1', 'd/b': '3', '.git/refs/x': 'new' });
    expect((await connection.snapshots('work')).map(({ cause }) => cause)).toEqual(['baseline', 'change']);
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
    await until(() => expect(session.events.filter(({ type }) => type === 'finished')).toHaveLength(2));
    const { snapshot } = await session.after(() => write({ 'node_modules/a': '2' }));
    expect(snapshot).toMatchObject({ cause: 'change', changes: [{ path: 'node_modules/a' }] });
  });

  it('takes the paths that it is to ignore literally', async () => {
    const folder = writeFiles(fs.realpathSync(scratch()), { '[id] (1)/a': '', 'i 1/a': '' });
    const seen = [];
    const listener = { onChanged: (paths) => seen.push(...paths), onOverflow() {}, warn: expect.fail };
    const events = new FileEvents({ kind: 'folder', path: folder }, listener);
    onTestFinished(() => events.stop());
    await events.start(['[id] (1)'], []);
    writeFiles(folder, { '[id] (1)/a': 'ignored', 'i 1/a': 'seen' });
    await until(() => expect(new Set(seen)).toEqual(new Set([join(folder, 'i 1/a')])));
  });

  it('lets a save go ahead of the first backup, which then does not undo it', async () => {
    const { connection, folder, contents } = await workbench({ a: 'old', 'd/big': seededBytes(1, 24 * MiB) });
    let first;
    const putPack = connection.transport.json.bind(connection.transport);
    const session = watch(connection, folder);
    vi.spyOn(connection.transport, 'json').mockImplementation((call) => {
      if (call.path === '/packs' && !first) (first = session.events.find(({ control }) => control).control).pause();
      return putPack(call);
    });
    await until(() => expect(first).toBeDefined());
    const saved = await session.save({ a: 'new' });
    expect([await contents(saved.snapshot), saved.snapshot.complete]).toEqual([{ a: 'new', d: '(unread)' }, false]);
    const whole = await session.after(() => first.resume());
    expect([(await contents(whole.snapshot)).a, whole.snapshot.complete, whole.warnings]).toEqual(['new', true, []]);
    expect((await connection.latest('work')).id).toBe(whole.snapshot.id);
  });

  it('has a second window stand by, pass its saves on, and take over', async () => {
    const { session, folder, client, connection, write } = await watching({ a: '1' });
    const second = watch(await client({ home: connection.home }), folder);
    await second.reaches('standby');
    const saved = await session.after(() => (write({ a: '2' }), second.watcher.saved(join(folder, 'a'))));
    expect(saved.snapshot.cause).toBe('save');
    expect((await second.watcher.backUpNow({ label: 'mine' })).snapshot.label).toBe('mine');
    await session.watcher.close();
    await second.reaches('idle');
    await second.save({ a: '3' });
    expect(await connection.snapshots('work')).toHaveLength(4);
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

describe('with the service away', () => {
  it('spools each save with its real time, across a restart, and drains by itself', async () => {
    const { session, service, client, connection, folder, contents } = await watching({ a: '0' });
    await service.stop();
    const spooled = [await session.save({ a: '1' }), await session.save({ a: '2' })];
    expect(session.watcher.status).toMatchObject({
      state: 'offline',
      spooledSnapshots: 2,
      error: { code: 'unreachable' },
    });
    await session.watcher.close();

    const again = watch(await client({ home: connection.home, allowOffline: true }), folder);
    await until(() => expect(again.events.some(({ type }) => type === 'finished')).toBe(true));
    spooled.push(await again.save({ a: '3' }));
    await service.restart();
    await until(() =>
      expect(again.watcher.status).toMatchObject({ state: 'idle', spooledSnapshots: 0, spooledBytes: 0 }),
    );
    const arrived = (await connection.snapshots('work')).slice(1);
    expect(await Promise.all(arrived.map(contents))).toEqual([{ a: '1' }, { a: '2' }, { a: '3' }]);
    expect(arrived.map(({ time }) => time)).toEqual(spooled.map(({ snapshot }) => snapshot.time));
  });

  it('leaves its spool to the next backup', async () => {
    const { session, service, backUp, connection, contents } = await watching({ a: '0' });
    await service.stop();
    await session.save({ a: '1' });
    await session.watcher.close();
    await service.restart();
    expect((await backUp()).warnings).toEqual([]);
    expect(await Promise.all((await connection.snapshots('work')).map(contents))).toEqual([
      { a: '0' },
      { a: '1' },
      { a: '1' },
    ]);
  });

  it('has the next backup tell of a spooled snapshot that the service does not take', async () => {
    const { session, backUp, connection } = await watching({ a: '0' });
    await session.watcher.close();
    const request = { ...commitOf(await connection.latest('work')), id: 'a'.repeat(32), root: 'b'.repeat(64) };
    await new Spool(connection).destination().commit(request, [], {});
    expect((await backUp()).warnings).toEqual([expect.stringContaining('did not take 1 spooled snapshot')]);
  });

  it('sends no plain spool to a vault that was sealed meanwhile', async () => {
    const { service, client, folder } = await workbench({ a: 'Qz7-private' });
    const between = await goBetween(service);
    const connection = await client({ server: between.url });
    await new Spool(connection).destination().putPack([Buffer.from('Qz7-private')]);
    await rawApi(service).call('PUT', '/seal', { seal: SEAL, replaces: null });
    const session = watch(connection, folder);
    await session.reaches('failed');
    expect(session.watcher.status.error.code).toBe('sealed');
    await session.watcher.close();
    expect(between.wire().includes('Qz7-private')).toBe(false);
  });

  it('announces a full spool, and catches up when the service is back', async () => {
    const { session, service, write, connection, contents } = await watching({ a: '0' }, { spoolBytes: 100_000 });
    await service.stop();
    write({ big: seededBytes(3, 300_000) });
    await session.reaches('failed');
    expect(session.watcher.status.error.code).toBe('spool_full');
    await service.restart();
    await session.reaches('idle');
    expect(Object.keys(await contents(await connection.latest('work')))).toEqual(['a', 'big']);
  });

  it('does not join a history that took its name while it was away', async () => {
    const { service, client, backUp, connection, contents } = await workbench({ theirs: '1' });
    await backUp();
    const mine = await client();
    await service.stop();
    const session = watch(mine, writeFiles(join(scratch(), 'work'), { mine: '1' }));
    await session.after(() => {});
    await session.save({ mine: '2' });
    await service.restart();
    await until(() => expect(session.watcher.status).toMatchObject({ state: 'idle', spooledSnapshots: 0 }));
    await session.save({ mine: '3' });
    expect(await connection.snapshots('work')).toHaveLength(1);
    expect(await Promise.all((await connection.snapshots('work-2')).map(contents))).toEqual([
      { mine: '1' },
      { mine: '2' },
      { mine: '3' },
    ]);
  });
});
