import { randomBytes } from 'node:crypto';
import { copyFileSync, existsSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it, vi } from 'vitest';
import { forget, forgetPath, prune, verify } from '../../client/api/index';
import { DAY } from '../../core/base/units';
import { IdSet } from '../../service/maintenance/mark/id-set';
import { prune as collect } from '../../service/maintenance/prune/prune';
import { repair } from '../../service/maintenance/repair/repair';
import { checkTree } from '../../service/vault/commit/commit-check';
import { chunk, commitOf, packOf, rawApi, tree } from '../support/raw-api';
import { benchOf, filesHolding, hookedStorage, jobOn, packBytes, packPaths } from '../support/upkeep';
import { snapshotContents, workbench } from '../support/workbench';

const keepLast = (connection, last = 1) => forget(connection, { source: 'work', select: { last } });
const text = (bytes) => bytes.toString('latin1');

it('frees what was forgotten, splits frames, merges saves, and has nothing to do the second time', async () => {
  const kept = randomBytes(200_000);
  const { service, connection, write, backUp, client } = await workbench({ kept, draft: randomBytes(300_000) });
  let last;
  for (let save = 0; save < 6; save++) {
    last = (await backUp()).snapshot;
    if (save < 5) write({ draft: `version ${save}` });
  }
  await keepLast(connection);
  const before = packBytes(service);
  const report = await prune(connection);
  expect(packPaths(service)).toHaveLength(1);
  expect(packBytes(service)).toBeLessThan(222_000);
  expect(report.bytesFreed).toBe(before - packBytes(service));
  expect((await connection.usage()).storedBytes).toBe(packBytes(service));
  expect(await snapshotContents(await client(), last)).toEqual({ kept: text(kept), draft: 'version 4' });
  expect(await prune(connection)).toMatchObject({ objectsRemoved: 0, packsRemoved: 0, packsWritten: 0 });
  expect((await verify(connection, { readData: true })).ok).toBe(true);
  const { store, vault } = await jobOn(service);
  expect(await checkTree(store.catalog, vault, last.root)).toEqual({ missing: [], walked: [] });
});

it('gives back the space of the catalog too', async () => {
  const { service, connection } = await workbench();
  const catalogBytes = () =>
    ['', '-wal'].reduce((sum, end) => sum + statSync(join(service.store, `catalog.sqlite${end}`)).size, 0);
  await prune(connection);
  const empty = catalogBytes();
  await rawApi(service).save(Object.fromEntries(Array.from({ length: 9000 }, (_, n) => [`file-${n}`, `text ${n}`])));
  expect(catalogBytes()).toBeGreaterThan(empty + 600_000);
  await forget(connection, { source: 'work', select: 'everything' });
  expect((await prune(connection)).objectsRemoved).toBeGreaterThan(9000);
  expect(catalogBytes()).toBeLessThan(empty + 50_000);
});

it('takes a path out of every snapshot, and a prune then leaves no trace of it', async () => {
  const secret = randomBytes(3000);
  const { service, connection, folder, write, backUp, contents } = await workbench({
    'conf/app': randomBytes(3000),
    top: 'a',
  });
  const clean = (await backUp()).snapshot;
  write({ 'conf/leaked-key': secret, 'conf/other': randomBytes(3000) });
  const leaked = (await backUp({ label: 'release', pinned: true })).snapshot;
  write({ top: 'b' });
  const later = (await backUp()).snapshot;
  const expected = await contents(leaked);
  delete expected['conf/leaked-key'];
  expect(filesHolding(service, secret)).not.toEqual([]);

  const request = { source: 'work', path: 'conf/leaked-key' };
  const result = { rewritten: [leaked.id, later.id], stillAt: join(folder, 'conf/leaked-key') };
  expect(await forgetPath(connection, { ...request, dryRun: true })).toMatchObject(result);
  expect(await connection.snapshots('work')).toEqual([clean, leaked, later]);
  expect(await forgetPath(connection, request)).toMatchObject(result);
  const [first, second] = await connection.snapshots('work');
  expect(first).toEqual(clean);
  expect(second).toEqual({
    ...leaked,
    root: second.root,
    totals: { ...leaked.totals, files: 3, bytes: 6001 },
    changes: [{ path: 'conf/other', kind: 'file', change: 'added' }],
    changeCount: 1,
  });
  await prune(connection);
  expect(await contents(second)).toEqual(expected);
  expect([...filesHolding(service, secret), ...filesHolding(service, 'leaked-key')]).toEqual([]);

  await service.stop();
  await repair({ store: service.store });
  await service.restart();
  expect((await connection.snapshots('work'))[1]).toEqual(second);
});

it('parts the frames of a sealed vault on the client, so that a forgotten file leaves it too', async () => {
  const kept = randomBytes(20_000);
  const { service, connection, backUp, contents } = await benchOf('sealed', {
    kept,
    'leaked-key': randomBytes(50_000),
  });
  await backUp({ label: 'release' });
  await forgetPath(connection, { source: 'work', path: 'leaked-key' });
  const before = packBytes(service);
  expect(await prune(connection)).toMatchObject({ strandedObjects: 0, bytesFreed: before - packBytes(service) });
  expect(packBytes(service)).toBeLessThan(42_000);
  expect(await prune(connection)).toMatchObject({ objectsRemoved: 0, packsWritten: 0 });
  await service.stop();
  await repair({ store: service.store });
  await service.restart();
  const [snapshot] = await connection.snapshots('work');
  expect(snapshot.label).toBe('release');
  expect(await contents(snapshot)).toEqual({ kept: text(kept) });
});

it('forgets a folder, with totals as a backup without it has them', async () => {
  const { connection, folder, backUp } = await workbench({ 'a/gone/x': '12', 'a/gone/deep/y': '345', 'a/stays': '6' });
  await backUp();
  rmSync(join(folder, 'a/gone'), { recursive: true });
  const { snapshot } = await backUp();
  expect(await forgetPath(connection, { source: 'work', path: 'a/gone' })).toMatchObject({ stillAt: null });
  const [first, second] = await connection.snapshots('work');
  expect(first.totals).toEqual(snapshot.totals);
  expect(second.changes).toEqual([]);
});

it('names what it took between an upload and its commit, unless it is on a schedule', async () => {
  const { service, connection } = await workbench();
  const api = rawApi(service);
  const { root, chunks, manifests } = tree({ a: 'one' });
  await api.upload(chunks);
  expect((await collect(await jobOn(service), { grace: DAY })).objectsRemoved).toBe(0);
  expect((await prune(connection)).objectsRemoved).toBe(1);
  expect((await api.commit(commitOf(root), await packOf([manifests]))).json.missing).toEqual([chunks[0].id]);
});

it('keeps what a commit comes to need between the mark and the sweep', async () => {
  const { service, connection, contents } = await workbench();
  const hooks = {};
  await service.restart(hookedStorage(hooks));
  const api = rawApi(service);
  const { root, chunks, manifests } = tree({ a: 'one' });
  await api.upload([...chunks, chunk('garbage')], manifests);
  // Storage is listed after the mark.
  hooks.list = async function* (list) {
    delete hooks.list;
    expect((await api.commit(commitOf(root))).status).toBe(200);
    yield* list();
  };
  expect((await prune(connection)).objectsRemoved).toBe(1);
  expect(await contents({ root })).toEqual({ a: 'one' });
});

it('sweeps orphans, and a save whose pack it took for one is stored again', async () => {
  const { service, connection, write, backUp, contents } = await workbench({ a: 'one' });
  const hooks = {};
  await service.restart(hookedStorage(hooks));
  await backUp();
  const [pack] = packPaths(service);
  const [orphan, foreign] = [join(dirname(pack), 'left.pack'), join(dirname(pack), 'notes.txt')];
  copyFileSync(pack, orphan);
  writeFileSync(foreign, 'not ours');
  let report;
  hooks.put = async (put) => {
    delete hooks.put;
    await put();
    report = await prune(connection);
  };
  write({ a: 'two' });
  const { snapshot } = await backUp();
  expect(report.orphansRemoved).toBe(2);
  expect([existsSync(orphan), existsSync(foreign)]).toEqual([false, true]);
  expect(await contents(snapshot)).toEqual({ a: 'two' });
  expect((await verify(connection, { readData: true })).ok).toBe(true);
});

it('loses nothing, whichever call to storage fails, before or after its effect', async () => {
  for (let [failAt, failed] = [0, true]; failed; failAt++) {
    const { service, connection, write, backUp, client } = await workbench({ a: 'one', b: 'stays' });
    const hooks = {};
    await service.restart(hookedStorage(hooks));
    await backUp();
    write({ a: 'two' });
    const { snapshot } = await backUp({ label: 'kept' });
    await keepLast(connection);
    let calls = 0;
    const failNow = () => calls++ >= failAt && Promise.reject(new Error('cut off'));
    hooks.put = hooks.remove = async (call) => {
      await failNow();
      await call();
      await failNow();
    };
    failed = await collect(await jobOn(service)).then(
      () => false,
      () => true,
    );
    await service.stop();
    if (failAt % 3 === 2) await repair({ store: service.store });
    await service.restart();
    await prune(connection);
    expect(await connection.snapshots()).toEqual([snapshot]);
    expect(await snapshotContents(await client(), snapshot)).toEqual({ a: 'two', b: 'stays' });
    expect(packPaths(service)).toHaveLength(1);
  }
});

it('reports progress through a long wait, so that the client does not give up', async () => {
  const { service, client } = await workbench();
  const { store, vault } = await jobOn(service);
  const onProgress = vi.fn();
  let pruning;
  await store.catalog.tryExclusive(`maintenance/${vault.id}`, async () => {
    pruning = prune(await client(), { onProgress });
    await vi.waitFor(() => expect(onProgress).toHaveBeenCalledWith({ stage: 'waiting', done: 0 }), 60_000);
  });
  expect((await pruning).objectsRemoved).toBe(0);
});

it('marks ids exactly, also those that differ in their last bits alone', () => {
  const ids = Array.from({ length: 40_000 }, (_, n) => n.toString(16).padStart(64, '0'));
  const set = new IdSet();
  expect(ids.filter((id, n) => n % 2 === 0 && set.add(id))).toHaveLength(20_000);
  expect(ids.filter((id, n) => set.has(id) !== (n % 2 === 0))).toEqual([]);
  expect(set.add(ids[0])).toBe(false);
});
