import { beforeEach, expect, it } from 'vitest';
import { markDamaged } from '../../service/catalog/objects/damage';
import { indexPack } from '../../service/catalog/packs/index-pack';
import { findVault } from '../../service/catalog/vaults';
import { checkTree } from '../../service/vault/commit/commit-check';
import { writeRecords } from '../../service/vault/packs/write-records';
import { chunk, commitOf, packFiles, packOf, rawApi, storedPacks, tree } from '../support/raw-api';
import { startTestService } from '../support/service';

const NOW = Date.parse('2030-01-01T00:00:00Z');
let service, api, store, now, afterPut;

beforeEach(async () => {
  [now, afterPut] = [NOW, undefined];
  const storage = (folder) =>
    Object.create(folder, {
      put: {
        async value(name, parts) {
          await folder.put(name, parts);
          const hook = afterPut;
          afterPut = undefined;
          await hook?.();
        },
      },
    });
  service = await startTestService({ storage, clock: () => now });
  [api, store] = [rawApi(service), service.running.store];
});

const vault = () => findVault(store.catalog, 'default');
const write = async (work) => store.catalog.write(await vault(), work);
const lose = (...objects) =>
  write((trx) =>
    markDamaged(
      trx,
      objects.map(({ id }) => id),
    ),
  );
const forget = (id) => write((trx) => writeRecords(store, trx, [{ key: `snapshot/${id}`, value: null }]));
const listed = async () => (await api.get('/snapshots')).snapshots;
const saved = async (files, fields = {}) => (await api.save(files, fields)).json.snapshot;

it('stores a save as one pack that holds its objects and its record', async () => {
  const snapshot = await saved({ a: 'one' });
  const [{ frames, records, size }, ...others] = await storedPacks(service);
  expect(others).toEqual([]);
  expect(frames.map(({ kind }) => kind)).toEqual(['chunk', 'manifest']);
  expect(records).toEqual([{ key: `snapshot/${snapshot.id}`, revision: 1, value: snapshot }]);
  const usage = { storedBytes: size, packs: 1, snapshots: 1, damagedObjects: 0, quotaBytes: null };
  expect(await api.get('/usage')).toEqual(usage);
});

it('gives a commit that is sent many times, also at once, the effect of one', async () => {
  const { root, chunks, manifests } = tree({ a: 'one' });
  const [request, pack] = [commitOf(root, { firstOfSource: true }), await packOf([chunks, manifests])];
  const replies = await Promise.all([1, 2, 3, 4].map(() => api.commit(request, pack)));
  now += 5000;
  replies.push(await api.commit(request, pack));
  const [snapshot, ...others] = await listed();
  expect(replies.map(({ json }) => json)).toEqual(Array(5).fill({ snapshot, created: true }));
  expect([others.length, packFiles(service).length]).toEqual([0, 1]);
});

it('does not bring back a forgotten snapshot', async () => {
  const { id } = await saved({ a: 'one' });
  await forget(id);
  expect((await api.save({ a: 'one' }, { id })).status).toBe(200);
  expect(await listed()).toEqual([]);
  expect((await api.get(`/snapshots/${id}`)).message).toContain('forgotten');
});

it('names what is missing at any depth, and keeps the pack that came with it meanwhile', async () => {
  const { root, chunks, manifests } = tree({ a: 'one', deep: { deeper: { b: 'two' } } });
  const request = commitOf(root);
  const first = await api.commit(request, await packOf([[chunks[0]], manifests.slice(1)]));
  expect([first.status, first.json.code, first.json.missing]).toEqual([409, 'objects_missing', [manifests[0].id]]);
  expect((await api.commit(request, await packOf([[manifests[0]]]))).json.missing).toEqual([chunks[1].id]);
  expect(await listed()).toEqual([]);
  expect((await api.commit(request, await packOf([[chunks[1]]]))).json.created).toBe(true);
});

it('lists at most a thousand missing objects', async () => {
  const { root, manifests } = tree(Object.fromEntries(Array.from({ length: 1500 }, (_, n) => [`f${n}`, `${n}`])));
  expect(new Set((await api.commit(commitOf(root), await packOf([manifests]))).json.missing).size).toBe(1000);
});

it('looks only into manifests that are new, until something is deleted', async () => {
  await saved({ a: 'one', old: { deep: { b: 'two' } } });
  const { root, chunks, manifests } = tree({ a: 'changed', old: { deep: { b: 'two' } } });
  await api.upload(chunks, manifests);
  expect(await checkTree(store.catalog, await vault(), root)).toEqual({
    missing: [],
    walked: [{ id: root, height: 3 }],
  });
  await lose(chunk('two'));
  expect((await api.commit(commitOf(root))).json.missing).toEqual([chunk('two').id]);
});

it('refuses a commit whose object is deleted between the check and the transaction', async () => {
  const { root, chunks, manifests } = tree({ a: 'one' });
  await api.upload(chunks);
  afterPut = () => lose(chunks[0]);
  expect((await api.commit(commitOf(root), await packOf([manifests]))).json.missing).toEqual([chunks[0].id]);
  expect(await listed()).toEqual([]);
  const records = (await storedPacks(service)).flatMap((pack) => pack.records);
  expect(records).toEqual([]);
});

it('makes no snapshot of an unchanged tree with ifChanged, but heals it', async () => {
  const snapshot = await saved({ a: 'one' });
  expect((await api.commit(commitOf(snapshot.root, { ifChanged: true }))).json).toEqual({ snapshot, created: false });
  expect(packFiles(service)).toHaveLength(1);
  await lose(chunk('one'));
  expect((await api.get('/usage')).damagedObjects).toBe(1);
  expect((await api.commit(commitOf(snapshot.root, { ifChanged: true }))).status).toBe(409);
  expect((await api.save({ a: 'one' }, { ifChanged: true })).json.created).toBe(false);
  expect((await api.get('/usage')).damagedObjects).toBe(0);
  expect((await api.save({ a: 'two' }, { ifChanged: true })).json.created).toBe(true);
});

it('gives a name to only one of two sources that race for it', async () => {
  afterPut = () => saved({ a: 'winner' }, { firstOfSource: true });
  const { status, json } = await api.save({ a: 'loser' }, { firstOfSource: true });
  expect([status, json.code, packFiles(service).length]).toEqual([409, 'source_taken', 1]);
});

it('pins the snapshot that really came before', async () => {
  await saved({ a: 'one' });
  afterPut = () => void (afterPut = () => saved({ a: 'in between' }));
  await saved({}, { pinPrevious: true });
  expect((await listed()).map(({ pinned }) => pinned)).toEqual([true, true, false]);
});

it('orders by time and then arrival, and trusts no time in the future', async () => {
  const time = '2020-01-01T00:00:00.000Z';
  const future = await saved({ a: 'future' }, { time: '2099-01-01T00:00:00Z' });
  expect(future.time).toBe(new Date(NOW).toISOString());
  const earlier = [];
  for (const digit of 'c5a1') earlier.push(await saved({ a: digit }, { time, id: digit.repeat(32) }));
  now -= 3_600_000;
  const last = await saved({ a: 'after the clock was set back' });
  expect(await listed()).toEqual([...earlier, future, last]);
  expect(await api.get('/sources/work')).toEqual({ name: 'work', snapshots: 6, latest: last });
});

it('lists in pages and by source, under names in NFC', async () => {
  const all = [];
  for (const source of ['b', 'cafe\u0301 #%?', 'b', 'b']) {
    all.push(await saved({ a: 'one' }, { source }));
    now += 10;
  }
  const first = await api.get('/snapshots?source=b&limit=2');
  expect(first.snapshots).toEqual([all[0], all[2]]);
  expect(await api.get(`/snapshots?source=b&limit=1&after=${first.next}`)).toEqual({ snapshots: [all[3]], next: null });
  expect((await api.get('/sources')).sources.map(({ name }) => name)).toEqual(['b', 'caf\u00e9 #%?']);
  expect((await api.get(`/sources/${encodeURIComponent('cafe\u0301 #%?')}`)).latest).toEqual(all[1]);
});

it('lists thousands of snapshots whole and in order', async () => {
  const one = await saved({ a: 'one' });
  const ids = Array.from({ length: 4000 }, (_, n) => n.toString(16).padStart(32, '0'));
  const changes = ids.map((id) => ({ key: `snapshot/${id}`, value: { ...one, id, source: 'many' } }));
  await write((trx) => writeRecords(store, trx, changes));
  const { snapshots, next } = await api.get('/snapshots?source=many&limit=4000');
  expect([snapshots.map(({ id }) => id), next]).toEqual([ids, null]);
});

it('takes fifty saves at once, and a refused one takes no other with it', async () => {
  const replies = await Promise.all(
    Array.from({ length: 50 }, (_, n) => api.save({ a: `${n}` }, { source: `s${n >> 1}`, firstOfSource: true })),
  );
  const created = replies.flatMap(({ json }) => json.snapshot?.id ?? []);
  expect(replies.filter(({ json }) => json.code === 'source_taken')).toHaveLength(25);
  expect((await listed()).map(({ id }) => id).sort()).toEqual(created.sort());
  const packs = await storedPacks(service);
  expect(packs.flatMap(({ records }) => records.map(({ value }) => value.id)).sort()).toEqual(created);
  expect([created.length, (await api.get('/usage')).packs]).toEqual([25, packs.length]);
});

it('rebuilds snapshots, labels, pins and removals from the packs alone, in any order', async () => {
  const snapshots = [];
  for (const digit of 'c5a1')
    snapshots.push(await saved({ a: digit }, { time: '2020-01-01T00:00:00Z', id: digit.repeat(32) }));
  const patch = (at, json) => api.call('PATCH', `/snapshots/${snapshots[at].id}`, json);
  await Promise.all([patch(0, { label: 'first' }), patch(0, { pinned: true }), patch(1, { label: 'gone' })]);
  await patch(1, { label: null });
  await forget(snapshots[2].id);
  const expected = [{ ...snapshots[0], label: 'first', pinned: true }, snapshots[1], snapshots[3]];
  expect(await listed()).toEqual(expected);

  const stored = await storedPacks(service);
  for (const packs of [stored, stored.toReversed()]) {
    const rebuilt = await startTestService();
    const { catalog } = rebuilt.running.store;
    for (const pack of packs) {
      await catalog.write(await findVault(catalog, 'default'), (trx) => indexPack(trx, pack));
    }
    expect((await rawApi(rebuilt).get('/snapshots')).snapshots).toEqual(expected);
  }
});
