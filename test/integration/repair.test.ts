import {
  existsSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { forget, prune } from '../../client/api/index';
import { repair } from '../../service/maintenance/repair/repair';
import { rawApi } from '../support/raw-api';
import { scratch } from '../support/scratch';
import { benchOf, damageBeyondParity, hookedStorage, packPaths } from '../support/upkeep';

const namingRepair = { code: 'store_unusable', message: expect.stringContaining('holdfast repair') };

/** A stopped service with a labelled snapshot, a forgotten one and a last one. */
async function stoppedStore() {
  const bench = await benchOf('plain', { stays: 'the same' });
  const { service, connection, write, backUp } = bench;
  const made = [];
  for (const version of ['one', 'two', 'three']) {
    write({ changes: version });
    made.push((await backUp()).snapshot);
  }
  await connection.annotate(made[0].id, { label: 'release', pinned: true });
  await forget(connection, { source: 'work', select: { last: 1 } });
  const snapshots = await connection.snapshots();
  expect(snapshots.map(({ id }) => id)).toEqual([made[0].id, made[2].id]);
  await service.stop();
  return { ...bench, snapshots, store: service.store, catalog: join(service.store, 'catalog.sqlite') };
}

it.each([
  ['lost', (file) => rmSync(file)],
  ['overwritten', (file) => writeFileSync(file, 'not a database'.repeat(500))],
  ['cut short', (file) => truncateSync(file, statSync(file).size / 2)],
])('refuses to start on a catalog that is %s, and rebuilds it', async (_, spoil) => {
  const { service, connection, contents, snapshots, store, catalog } = await stoppedStore();
  spoil(catalog);
  const spoiled = existsSync(catalog) ? readFileSync(catalog) : null;
  await expect(service.restart()).rejects.toMatchObject(namingRepair);
  const { setAside, ...result } = await repair({ store });
  expect(result).toEqual({
    vaults: [{ name: 'default', packs: 5, snapshots: 2 }],
    unreadablePacks: [],
    salvagedPacks: [],
    snapshotsWithHoles: [],
  });
  expect(setAside && readFileSync(setAside)).toEqual(spoiled);
  await service.restart();
  expect(await connection.snapshots()).toEqual(snapshots);
  expect(await contents(snapshots[0])).toEqual({ stays: 'the same', changes: 'one' });
});

it('refuses an old copy of the catalog, and does not prune away what it has never seen', async () => {
  const { service, connection, write, backUp, store, catalog } = await stoppedStore();
  const old = readFileSync(catalog);
  await service.restart();
  for (const changes of ['four', 'five']) await backUp({ path: write({ changes }) });
  const snapshots = await connection.snapshots();
  await service.stop();
  writeFileSync(catalog, old);
  await expect(service.restart()).rejects.toMatchObject(namingRepair);
  // As after a crash that came before the count was written.
  const count = readFileSync(join(store, 'generation'));
  rmSync(join(store, 'generation'));
  await service.restart();
  await expect(prune(connection)).rejects.toMatchObject(namingRepair);
  await service.stop();
  writeFileSync(join(store, 'generation'), count);
  await repair({ store });
  await service.restart();
  expect(await connection.snapshots()).toEqual(snapshots);
});

it('brings back every vault with its keys', async () => {
  const { service } = await benchOf('plain');
  await rawApi(service).call('POST', '/vaults', { name: 'team' });
  const { key } = (await rawApi(service).call('POST', '/keys?vault=team', { name: 'laptop', role: 'append' })).json;
  const team = rawApi({ ...service, apiKey: key });
  const { snapshot } = (await team.save({ a: 'one' })).json;
  await service.stop();
  await repair({ store: service.store });
  await service.restart();
  expect((await team.get('/snapshots')).snapshots).toEqual([snapshot]);
  expect((await rawApi(service).get('/snapshots')).snapshots).toEqual([]);
});

it('lets no service start on a repair that was cut off, and finishes it', async () => {
  const { service, connection, snapshots, store } = await stoppedStore();
  const last = packPaths(service).at(-1);
  const failing = hookedStorage({
    get: (get, name) => (last.endsWith(name) ? Promise.reject(new Error('cut off')) : get()),
  });
  await expect(repair({ store, ...failing })).rejects.toThrow('cut off');
  await expect(service.restart()).rejects.toMatchObject(namingRepair);
  expect((await repair({ store })).setAside).toBeNull();
  await service.restart();
  expect(await connection.snapshots()).toEqual(snapshots);
});

it('reports a pack that it cannot read and the snapshots with holes, and a prune stops at those', async () => {
  const { service, connection, backUp, snapshots, store, catalog } = await stoppedStore();
  rmSync(catalog);
  const [first] = packPaths(service);
  damageBeyondParity(first, -50);
  const { unreadablePacks, snapshotsWithHoles } = await repair({ store });
  expect(unreadablePacks).toEqual([
    { pack: first.slice(store.length + 1), why: 'its table does not match its checksum' },
  ]);
  expect(snapshotsWithHoles.map(({ id }) => id)).toContain(snapshots[0].id);
  await service.restart();
  const packs = packPaths(service);
  await expect(prune(connection)).rejects.toMatchObject({ code: 'damaged' });
  expect(packPaths(service)).toEqual(packs);
  await backUp();
  await forget(connection, { source: 'work', select: [snapshots[0].id], force: true });
  await prune(connection);
  expect((await connection.usage()).damagedObjects).toBe(0);
  expect(existsSync(first)).toBe(true);
});

it('changes nothing where the store is absent, newer or in use', async () => {
  const { service, store, catalog } = await stoppedStore();
  const [before, empty] = [readFileSync(catalog), scratch()];
  await expect(repair({ store: empty, database: catalog })).rejects.toMatchObject({ code: 'not_found' });
  expect(readdirSync(empty)).toEqual([]);
  const marker = join(store, 'holdfast.json');
  renameSync(marker, join(empty, 'marker'));
  writeFileSync(marker, '{"format":3}');
  await expect(repair({ store })).rejects.toMatchObject({ code: 'newer_format' });
  expect(readFileSync(catalog)).toEqual(before);
  renameSync(join(empty, 'marker'), marker);
  await service.restart();
  await expect(repair({ store })).rejects.toMatchObject({ code: 'conflict' });
  expect(readdirSync(store).filter((name) => name.includes('before-repair'))).toEqual([]);
});
