import { cpSync, existsSync, readFileSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { prune, setRetention, verify } from '../../client/api/index';
import { SECTOR } from '../../native/helper';
import { repair } from '../../service/maintenance/repair/repair';
import { runDueWork } from '../../service/maintenance/schedule';
import { nodeFileSystem } from '../../service/storage/file-system';
import { seededBytes } from '../support/built-helpers';
import { rawApi } from '../support/raw-api';
import { scratch } from '../support/scratch';
import { seeded, type Random } from '../support/seeded';
import { benchOf, damageBeyondParity, flipBit, largestPack, packPaths } from '../support/upkeep';

const photo = seededBytes('photo', 14_000);

/** A merged pack with every kind of record, a save's pack, and a pack with one record alone. */
async function filledStore(kind: string) {
  const bench = await benchOf(kind, { notes: 'one', 'art/photo': photo, 'deep/er/text': 'a line\n'.repeat(2000) });
  const { service, connection, backUp, write, contents } = bench;
  await backUp({ label: 'first' });
  await rawApi(service).call('POST', '/keys', { name: 'laptop', role: 'append' });
  await prune(connection);
  write({ notes: 'two' });
  await backUp();
  await setRetention(connection, 'work', { last: 'all' });
  const state = async () => {
    const snapshots = await connection.snapshots();
    const facts = await Promise.all(['/keys', '/info'].map((path) => rawApi(service).get(path)));
    const rules = await connection.upkeep.retention('work');
    return { snapshots, facts, rules, files: await Promise.all(snapshots.map((one) => contents(one))) };
  };
  return { ...bench, state };
}

/** Zeros, noise or one flipped bit. It always changes something. */
function damageSector(path: string, sector: number, random: Random): void {
  const bytes = readFileSync(path);
  const part = bytes.subarray(sector * SECTOR, (sector + 1) * SECTOR);
  const way = random.pick(['zeros', 'noise', 'bit']);
  if (way === 'zeros' && part.some(Boolean)) part.fill(0);
  else if (way === 'noise') random.bytes(part.length).copy(part);
  else part[random.below(part.length)] ^= 1 << random.below(8);
  writeFileSync(path, bytes);
}

const sectorsOf = (path: string) => Math.ceil(statSync(path).size / SECTOR);

describe.each(['plain', 'sealed'])('in a %s vault', (kind) => {
  it('loses nothing when each sector of each file of the store is damaged in turn', async () => {
    const { service, connection, state } = await filledStore(kind);
    const [before, random, good] = [await state(), seeded(kind), scratch()];
    await service.stop();
    cpSync(service.store, good, { recursive: true });
    const packs = packPaths(service);
    const catalog = join(service.store, 'catalog.sqlite');
    const rounds = Math.max(...packs.map(sectorsOf));
    const catalogSectors = Array.from({ length: sectorsOf(catalog) }, (_, sector) => sector);

    // The files are independent, so a round damages all of them, and each pack twice.
    for (let round = 0; round < rounds; round++) {
      rmSync(service.store, { recursive: true });
      cpSync(good, service.store, { recursive: true });
      for (const pack of packs) {
        const sectors = sectorsOf(pack);
        for (const sector of new Set([round % sectors, random.below(sectors)])) damageSector(pack, sector, random);
      }
      damageSector(join(service.store, round % 2 ? 'holdfast.json' : 'holdfast.json.copy'), 0, random);
      await service.restart();
      expect(await state()).toEqual(before);
      await service.stop();

      for (const sector of catalogSectors) if (sector % rounds === round) damageSector(catalog, sector, random);
      damageSector(join(service.store, 'generation'), 0, random);
      expect(await repair({ store: service.store })).toMatchObject({ unreadablePacks: [], snapshotsWithHoles: [] });
      await service.restart();
      expect(await verify(connection)).toMatchObject({ packsHealed: packs.length, faultCount: packs.length });
      expect(packs.filter((pack) => existsSync(pack))).toEqual([]);
      expect((await verify(connection, { readData: true })).ok).toBe(true);
      expect(await state()).toEqual(before);
      await service.stop();
    }
  });

  it('keeps through a repair what only the old catalog knew, and goes on naming the unreadable pack', async () => {
    const { service, connection, state } = await filledStore(kind);
    const [before, pack] = [await state(), largestPack(service)];
    await service.stop();
    damageBeyondParity(pack, -50);
    const [name, gone] = [pack, packPaths(service).at(-1)].map((path) => path.slice(service.store.length + 1));
    rmSync(join(service.store, gone));
    expect(await repair({ store: service.store })).toMatchObject({
      unreadablePacks: [{ pack: name }],
      salvagedPacks: [name, gone],
      snapshotsWithHoles: [],
    });
    await service.restart();
    expect(await state()).toEqual(before);
    await prune(connection);
    expect(await verify(connection)).toMatchObject({ ok: false, faults: [{ pack: name }], missingObjects: 0 });
    rmSync(pack);
    expect((await verify(connection, { readData: true })).ok).toBe(true);
    expect(await state()).toEqual(before);
  });
});

it('keeps through a repair the listings of a lost pack, so that the files in other packs can still be reached', async () => {
  const { service, connection, contents } = await filledStore('plain');
  const last = (await connection.snapshots()).at(-1);
  await service.stop();
  rmSync(packPaths(service)[1]);
  await repair({ store: service.store });
  await service.restart();
  expect((await verify(connection)).filesHit).toEqual([{ source: 'work', path: 'notes', snapshots: 1 }]);
  await expect(contents(last)).rejects.toMatchObject({ code: 'damaged' });
});

it('rewrites in the background a large pack that a read had to heal', async () => {
  const large = seededBytes('large', 900_000);
  const { service, connection, backUp, contents } = await benchOf('plain', { large });
  const { snapshot } = await backUp();
  const pack = largestPack(service);
  flipBit(pack, 100_000);
  expect((await verify(connection)).ok).toBe(true);
  expect((await contents(snapshot)).large).toBe(large.toString('latin1'));
  await runDueWork(service.running.store);
  expect(existsSync(pack)).toBe(false);
  expect((await verify(connection, { readData: true })).ok).toBe(true);
});

it('loses nothing with the parity of a pack that is cut short, even without a catalog', async () => {
  const { service, connection, state } = await filledStore('plain');
  const [before, pack] = [await state(), largestPack(service)];
  await service.stop();
  truncateSync(pack, statSync(pack).size - 3 * SECTOR - 100);
  rmSync(join(service.store, 'catalog.sqlite'));
  await repair({ store: service.store });
  await service.restart();
  expect(await verify(connection)).toMatchObject({ packsHealed: 1, faultCount: 1 });
  expect(await state()).toEqual(before);
});

it('reads around sectors for which the disk reports an error, and takes too many for an outage, not for a loss', async () => {
  const { service, connection, state } = await filledStore('plain');
  const [before, pack] = [await state(), largestPack(service)];
  let dead = [0, 1, 2];
  const open: typeof nodeFileSystem.open = async (path, flags) => {
    const file = await nodeFileSystem.open(path, flags);
    const hits = (start: number, length: number) =>
      path === pack && dead.some((sector) => start < (sector + 1) * SECTOR && start + length > sector * SECTOR);
    const failure = Object.assign(new Error('EIO: i/o error, read'), { code: 'EIO' });
    return {
      ...file,
      read: (start, length) => (hits(start, length) ? Promise.reject(failure) : file.read(start, length)),
    };
  };
  await service.restart({ fileSystem: { ...nodeFileSystem, open } });
  await expect(verify(connection, { retryFor: 0 })).rejects.toMatchObject({ code: 'unavailable' });
  expect((await connection.usage()).damagedObjects).toBe(0);
  dead = [0, 2];
  expect(await state()).toEqual(before);
  expect(await verify(connection)).toMatchObject({ packsHealed: 1, faultCount: 1 });
  expect(existsSync(pack)).toBe(false);
});
