import { readFileSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import {
  backup,
  fileHistory,
  forget,
  forgetPath,
  getRetention,
  prune,
  rollback,
  setRetention,
  verify,
  watch as watchSource,
} from '../../client/api/index';
import { journalsRoot } from '../../client/local/journal-folder';
import { MiB } from '../../core/base/limits';
import { repair } from '../../service/maintenance/repair/repair';
import { seededBytes } from '../support/built-helpers';
import { until } from '../support/cli';
import { rawApi } from '../support/raw-api';
import { everythingIn, sealedBench } from '../support/sealed';
import { damageBeyondParity, largestPack } from '../support/upkeep';
import { diffSnapshots, snapshotContents } from '../support/workbench';

const noise = (seed, size = 200_000) => seededBytes(seed, size).toString('latin1');
const bytes = (text) => Buffer.from(text, 'latin1');

it('deduplicates across machines and insertions', async () => {
  const big = noise('big', 3 * MiB);
  const { backUp, client, folder, write, contents } = await sealedBench({ big: bytes(big) });
  expect((await backUp()).stats.bytesSent).toBeGreaterThan(3 * MiB);
  write({ big: bytes(`inserted${big}`) });
  const { stats, snapshot } = await backup(await client(), { path: folder, name: 'elsewhere' });
  expect(stats.bytesSent).toBeLessThan(MiB / 2);
  expect((await contents(snapshot)).big === `inserted${big}`).toBe(true);
});

it('saves in one request, starts offline, and keeps nothing plain', async () => {
  const { service, client, connection, folder, write, backUp, contents } = await sealedBench({ a: '1' });
  await backUp({ name: 'Wm2-source' });
  await service.stop();
  const offline = await client({ home: connection.home, allowOffline: true });
  const content = noise('marker', 5000);
  write({ 'Vx9-file': bytes(content) });
  const results = [];
  const onEvent = ({ type, result }) => type === 'finished' && result && results.push(result);
  const watcher = watchSource(offline, { path: folder, name: 'Wm2-source', settleDelay: 50, onEvent });
  onTestFinished(() => watcher.close());
  await until(() => expect(watcher.status.spooledSnapshots).toBe(1));
  const spooled = everythingIn(journalsRoot(offline.home));
  expect(spooled.length).toBeGreaterThan(5000);
  const markers = ['Vx9-file', 'Wm2-source', folder, bytes(content.slice(0, 32))];
  expect(markers.filter((marker) => spooled.includes(marker))).toEqual([]);

  await service.restart();
  await until(() => expect(watcher.status).toMatchObject({ spooledSnapshots: 0, state: 'idle' }));
  expect(await contents(await connection.latest('Wm2-source'))).toEqual({ a: '1', 'Vx9-file': content });
  const before = results.length;
  write({ a: '2' });
  watcher.saved(join(folder, 'a'));
  const { stats, snapshot } = await until(() => results[before] ?? expect.fail('no snapshot yet'));
  expect([stats.requests, (await contents(snapshot)).a]).toEqual([1, '2']);
});

it('has history, diff and rollback', async () => {
  const { connection, folder, write, backUp } = await sealedBench({ a: 'one' });
  const { snapshot } = await backUp();
  write({ a: 'second', b: 'new' });
  const later = (await backUp()).snapshot;
  expect(await fileHistory(connection, 'work', 'a')).toHaveLength(2);
  expect((await diffSnapshots(connection, snapshot, later)).map(({ path }) => path)).toEqual(['a', 'b']);
  await rollback(connection, { snapshot, source: { path: folder } });
  expect(readFileSync(join(folder, 'a'), 'utf8')).toBe('one');
  expect(statSync(join(folder, 'b'), { throwIfNoEntry: false })).toBeUndefined();
});

it('forgets snapshots and paths, frees their bytes, and is rebuilt from storage', async () => {
  const [kept, old, secret] = [noise('kept'), noise('old'), noise('secret')];
  const bench = await sealedBench({ kept: bytes(kept), old: bytes(old), 'dir/secret': bytes(secret) });
  const { service, connection, client, folder, backUp } = bench;
  await backUp();
  rmSync(join(folder, 'old'));
  await backUp({ label: 'release' });
  const rules = { last: 5 };
  await setRetention(connection, 'work', rules);
  expect((await forget(connection, { source: 'work', select: { last: 1 } })).forgotten).toHaveLength(1);
  expect((await forgetPath(connection, { source: 'work', path: 'dir/secret' })).rewritten).toHaveLength(1);
  expect(await prune(connection)).toMatchObject({ strandedObjects: 0 });
  expect((await connection.usage()).storedBytes).toBeLessThan(1.2 * kept.length);

  await service.stop();
  expect(await repair({ store: service.store })).toMatchObject({ unreadablePacks: [], snapshotsWithHoles: [] });
  await service.restart();
  const fresh = await client();
  const snapshots = await fresh.snapshots('work');
  expect(snapshots).toMatchObject([{ label: 'release' }]);
  expect(await snapshotContents(fresh, snapshots[0])).toEqual({ kept });
  expect(await getRetention(fresh, 'work')).toMatchObject({ rules });
  expect(await verify(fresh, { readData: true })).toMatchObject({ ok: true });
});

it('names the files that damage hits, and heals them', async () => {
  const { service, connection, backUp, contents } = await sealedBench({ 'dir/file': bytes(noise('file')) });
  const { snapshot } = await backUp();
  damageBeyondParity(largestPack(service), 100_000);
  const report = await verify(connection, { readData: true });
  expect(report).toMatchObject({ ok: false, filesHit: [{ source: 'work', path: 'dir/file' }] });
  await backUp();
  expect(await contents(snapshot)).toEqual({ 'dir/file': noise('file') });
});

it('refuses, with the reason, all that needs the service to read', async () => {
  const { service, backUp } = await sealedBench({ a: '1' });
  await backUp();
  const api = rawApi(service);
  const basic = { authorization: `Basic ${btoa(`me:${service.apiKey}`)}`, depth: '1' };
  const replies = [
    await api.send('PROPFIND', '/webdav/', undefined, basic),
    await api.send('GET', '/webdav/work/latest/a', undefined, basic),
    ...(await Promise.all(
      ['files/work/a', 'entries/work', 'previews/work/a', 'thumbnails/work/a'].map((path) =>
        api.call('GET', `/${path}`),
      ),
    )),
    await api.call('PUT', '/files/work/b', Buffer.from('plain')),
    await api.call('POST', '/uploads', { source: 'work', path: 'b' }),
    await api.call('POST', '/links', { source: 'work', path: 'a' }),
    await api.call('POST', '/links', { source: 'work', path: 'b', method: 'PUT' }),
    await api.save({ b: 'plain' }),
  ];
  const reason = { code: 'sealed', message: expect.stringMatching(/sealed/) };
  expect(replies.map(({ json }) => json)).toMatchObject(replies.map(() => reason));
});
