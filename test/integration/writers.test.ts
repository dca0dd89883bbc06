import { join } from 'node:path';
import { expect, it } from 'vitest';
import { askWatcher, backup, RunControl } from '../../client/api/index';
import { asOneSnapshot, keepSnapshot } from '../../client/folder/folder-snapshots';
import { MiB } from '../../core/base/limits';
import { seededBytes } from '../support/built-helpers';
import { until, watch, watching } from '../support/watching';

const isOneLine = (snapshots) => snapshots.every(({ parent }, at) => parent === (snapshots[at - 1]?.id ?? null));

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
  const all = await connection.snapshots('work');
  expect([all.length, isOneLine(all)]).toEqual([4, true]);
});

it("shows the writer's status in a second window, also during an outage", async () => {
  const { session, folder, client, connection, service } = await watching({ a: '1' });
  const second = watch(await client({ home: connection.home }), folder);
  await second.reaches('standby');
  await service.stop();
  const { snapshot } = await session.save({ a: '2' });
  await second.has({ state: 'offline', standby: true, spooledSnapshots: 1, waitingSince: snapshot.time });
  await service.restart();
  await second.has({ state: 'standby', spooledSnapshots: 0, waitingSince: null });
});

it('puts a backup into the same history, with its own patterns added, whether or not the watcher runs', async () => {
  const { session, folder, client, connection, contents, write } = await watching(
    { a: '1', secret: 's', log: '' },
    { exclude: ['log'] },
  );
  const other = await client({ home: connection.home });
  const beside = await backup(other, { path: folder, exclude: ['secret'], label: 'beside' });
  expect([beside.snapshot.label, await contents(beside.snapshot)]).toEqual(['beside', { a: '1' }]);
  expect(await contents((await session.save({ a: '2' })).snapshot)).toEqual({ a: '2', secret: 's' });
  await session.watcher.close();
  write({ a: '3' });
  await backup(other, { path: folder, exclude: ['log'] });
  const again = watch(connection, folder, { exclude: ['log'] });
  await again.has({ state: 'idle', scanned: true });
  const all = await connection.remote.snapshots('work');
  expect([all.length, isOneLine(all)]).toEqual([4, true]);
});

it('lets a watcher keep saves while a backup that was the writer is still sending', async () => {
  const { session, folder, client, connection, write, history } = await watching({ a: '0' });
  await session.watcher.close();
  write({ big: seededBytes(1, MiB) });
  const control = new RunControl();
  const slow = await client({ home: connection.home, limitUpload: 1024 });
  const sending = backup(slow, { path: folder, control }).catch((error) => error.code);
  await until(async () => expect(await connection.snapshots('work')).toHaveLength(2));
  const second = watch(connection, folder);
  await second.has({ scanned: true, standby: false });
  await second.save({ a: '1' });
  control.cancel();
  expect([await sending, (await history()).map(({ a }) => a)]).toEqual(['cancelled', ['0', '0', '1']]);
});

it('makes one snapshot of a write that takes several steps', async () => {
  const { session, folder, connection, write, history } = await watching({ a: '1' }, { settleDelay: 0 });
  await asOneSnapshot(connection, { path: folder }, { cause: 'rollback' }, async () => {
    write({ a: '2' });
    await new Promise((resolve) => setTimeout(resolve, 200));
    write({ b: '2' });
  });
  await session.watcher.close();
  expect(await history()).toEqual([{ a: '1' }, { a: '2', b: '2' }]);
  expect(await connection.latest('work')).toMatchObject({ cause: 'rollback', changeCount: 2 });
});

it('answers a hook with every write that came before it, without a connection', async () => {
  const { folder, connection, write, contents } = await watching({ a: '1' }, { settleDelay: 60_000 });
  const mark = { id: 'turn', edge: 'after', kind: 'agent' };
  write({ a: '2', 'new/deep/b': '3' });
  const { snapshot } = await askWatcher(
    connection.home,
    { path: folder, name: 'work', server: connection.url },
    { cause: 'change', mark },
  );
  expect([snapshot.mark, await contents(snapshot)]).toEqual([mark, { a: '2', 'new/deep/b': '3' }]);
  expect(await askWatcher(connection.home, { path: folder, name: 'other' }, {})).toBeNull();
});

it('keeps a snapshot that is asked for with neither a watcher nor a service', async () => {
  const { session, folder, connection, service, write, backUp, history } = await watching({ a: '1' });
  await session.watcher.close();
  await service.stop();
  write({ a: '2' });
  const { id } = await keepSnapshot(connection, { path: folder }, { cause: 'safety' });
  expect((await keepSnapshot(connection, { path: folder }, { ifChanged: true })).id).toBe(id);
  await expect(backUp()).rejects.toMatchObject({
    code: 'unreachable',
    message: expect.stringContaining('kept on this machine'),
  });
  await service.restart();
  await backUp();
  expect(await history()).toEqual([{ a: '1' }, { a: '2' }, { a: '2' }, { a: '2' }]);
});

it.each([
  ['pause', 'paused'],
  ['cancel', 'cancelled'],
])(
  'holds a %s of the sending across a restart, keeps saves meanwhile, and goes on when asked',
  async (action, stop) => {
    const { session, folder, connection, history } = await watching({ a: '0' });
    await session.watcher.close();
    const onEvent = (event) => (first.events.push(event), event.type === 'sending' && event.control[action]());
    const first = watch(connection, folder, { onEvent });
    await first.has({ sendingStopped: stop, scanned: true });
    await first.save({ a: '1' });
    await first.watcher.close();
    const second = watch(connection, folder);
    await second.has({ sendingStopped: stop, scanned: true });
    await second.save({ a: '2' });
    await second.has({ spooledSnapshots: 2 });
    expect(await history()).toEqual([{ a: '0' }]);
    await second.watcher.backUpNow();
    await second.has({ sendingStopped: null, spooledSnapshots: 0 });
    expect(await history()).toEqual([{ a: '0' }, { a: '1' }, { a: '2' }, { a: '2' }]);
  },
);

it('does not read a large file again after a Cancel, not even after a restart, and keeps saves meanwhile', async () => {
  const { session, folder, connection, write, contents } = await watching({ a: '0' });
  await session.watcher.close();
  write({ big: seededBytes(1, 20 * MiB) });
  const onEvent = (event) => (first.events.push(event), event.cause === 'baseline' && event.control.cancel());
  const first = watch(connection, folder, { onEvent });
  await first.has({ readingStopped: 'cancelled', state: 'idle' });
  expect(await contents((await first.save({ a: '1' })).snapshot)).toEqual({ a: '1', big: '(unread)' });
  await first.watcher.close();
  const second = watch(connection, folder);
  await second.has({ readingStopped: 'cancelled' });
  expect(await contents((await second.after(() => write({ a: '2' }))).snapshot)).toEqual({ a: '2', big: '(unread)' });
  second.watcher.resume();
  await until(() => expect(second.results().at(-1).snapshot.complete).toBe(true));
});
