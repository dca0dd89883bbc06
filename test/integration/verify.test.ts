import { randomBytes } from 'node:crypto';
import { copyFileSync, existsSync, renameSync, rmSync, statSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { forget, getRetention, prune, setRetention, verify } from '../../client/api/index';
import { repair } from '../../service/maintenance/repair/repair';
import { runDueWork } from '../../service/maintenance/schedule';
import { chunk, rawApi } from '../support/raw-api';
import { benchOf, damageBeyondParity, hookedStorage, largestPack, packPaths } from '../support/upkeep';

const photo = randomBytes(12_000);
const hit = (snapshots) => [{ source: 'work', path: 'art/photo', snapshots }];
const damagedObjects = async (connection) => (await connection.usage()).damagedObjects;

/** Three snapshots. The photo is in the last two, and is the first thing in the largest pack. */
async function history(kind) {
  const bench = await benchOf(kind, { notes: 'one' });
  await bench.backUp();
  bench.write({ 'art/photo': photo });
  const { snapshot } = await bench.backUp();
  const pack = largestPack(bench.service);
  bench.write({ notes: 'two' });
  // The cache must trust the photo, or a later backup would send it again by itself.
  await sleep(60);
  // With a probe, so that the photo is not sent twice.
  const last = (await bench.backUp({ cache: false })).snapshot;
  return { ...bench, snapshot, last, pack };
}

describe.each(['plain', 'sealed'])('in a %s vault', (kind) => {
  it.each([
    ['damage beyond its parity', (pack) => damageBeyondParity(pack, 6000), true],
    ['a pack that is cut short', (pack) => truncateSync(pack, 6000), false],
    ['a deleted pack', (pack) => rmSync(pack), false],
  ])('verify names what %s hits, and the next backup heals old snapshots too', async (_, damage, readData) => {
    const { connection, backUp, contents, snapshot, last, pack } = await history(kind);
    damage(pack);
    const report = await verify(connection, { readData });
    expect(report).toMatchObject({ ok: false, faultCount: 1 });
    expect(report.snapshotsHit.map(({ id }) => id)).toEqual([snapshot.id, last.id]);
    // The service has no copy of a sealed listing, so there the names are lost with the pack.
    const lostListings = [
      { source: 'work', path: '', snapshots: 1 },
      { source: 'work', path: 'art/', snapshots: 1 },
    ];
    expect(report.filesHit).toEqual(kind === 'sealed' && !readData ? lostListings : hit(2));
    expect(await damagedObjects(connection)).toBeGreaterThan(0);
    expect((await verify(connection)).ok).toBe(false);

    expect((await backUp()).warnings).toEqual([expect.stringContaining('damaged')]);
    expect((await contents(last))['art/photo']).toBe(photo.toString('latin1'));
    if (kind === 'sealed' && !readData) await forget(connection, { source: 'work', select: [snapshot.id] });
    else expect(await contents(snapshot)).toEqual({ notes: 'one', 'art/photo': photo.toString('latin1') });
    expect((await verify(connection, { readData: true })).ok).toBe(true);
    expect(await damagedObjects(connection)).toBe(0);
    await prune(connection);
    expect(existsSync(pack)).toBe(false);
  });

  it('copies everything out of a pack whose table is damaged, records too', async () => {
    const { service, connection, contents, snapshot, pack } = await history(kind);
    const snapshots = await connection.snapshots();
    damageBeyondParity(pack, -50);
    expect(await verify(connection)).toMatchObject({ ok: false, faultCount: 1, missingObjects: 0 });
    await service.stop();
    expect(await repair({ store: service.store })).toMatchObject({ unreadablePacks: [], snapshotsWithHoles: [] });
    await service.restart();
    expect(await connection.snapshots()).toEqual(snapshots);
    expect((await contents(snapshot))['art/photo']).toBe(photo.toString('latin1'));
  });

  it('a prune does not copy damaged bytes, and keeps their pack', async () => {
    const { connection, pack } = await history(kind);
    damageBeyondParity(pack, 6000);
    expect(await prune(connection)).toMatchObject({ damagedObjects: 1, damagedPacks: 1 });
    expect(existsSync(pack)).toBe(true);
    expect((await verify(connection)).filesHit).toEqual(hit(2));
  });
});

it('takes a pack back that was away for a while, even after a prune', async () => {
  const { service, connection, contents, snapshot, pack } = await history('plain');
  const away = join(service.store, 'away');
  renameSync(pack, away);
  await expect(contents(snapshot)).rejects.toMatchObject({ code: 'damaged' });
  expect(await damagedObjects(connection)).toBe(1);
  await prune(connection);
  renameSync(away, pack);
  expect((await verify(connection)).ok).toBe(true);
  expect((await contents(snapshot))['art/photo']).toBe(photo.toString('latin1'));
});

it('marks what a reader reports only if it finds the damage itself', async () => {
  const { service, connection, pack } = await history('plain');
  const report = async () => (await rawApi(service).call('POST', '/damage', { ids: [chunk(photo).id] })).json;
  expect(await report()).toEqual({ confirmed: 0 });
  damageBeyondParity(pack, 6000);
  expect(await report()).toEqual({ confirmed: 1 });
  expect(await damagedObjects(connection)).toBe(1);
});

it('does not take storage that cannot answer for damage', async () => {
  const { service, connection } = await history('plain');
  const hooks = {};
  await service.restart(hookedStorage(hooks));
  hooks.get = () => Promise.reject(new Error('no answer'));
  await expect(verify(connection, { retryFor: 0 })).rejects.toThrow();
  delete hooks.get;
  expect(await damagedObjects(connection)).toBe(0);
});

it('notices a pack that another of the same size has replaced', async () => {
  const { service, connection } = await benchOf('plain');
  const api = rawApi(service);
  await api.save({ a: 'one' });
  await api.save({ a: 'two' });
  const [first, second] = packPaths(service);
  expect(statSync(first).size).toBe(statSync(second).size);
  copyFileSync(second, first);
  expect((await verify(connection)).filesHit).toEqual([{ source: 'work', path: 'a', snapshots: 1 }]);
});

it('writes the rules of a source again when their pack is lost', async () => {
  const { service, connection, backUp } = await benchOf('plain', { a: 'one' });
  await backUp();
  await setRetention(connection, 'work', { last: 'all' });
  rmSync(packPaths(service).at(-1));
  expect(await verify(connection)).toMatchObject({ ok: false, missingObjects: 0 });
  await service.stop();
  await repair({ store: service.store });
  await service.restart();
  expect(await getRetention(connection, 'work')).toEqual({ rules: { last: 'all' }, isDefault: false });
});

it('scrubs in the background, and goes on where it was after a restart', async () => {
  const { service, connection, pack } = await history('plain');
  const [hooks, read] = [{}, []];
  const options = { ...hookedStorage(hooks), pruneInterval: null };
  await service.restart(options);
  const packs = packPaths(service);
  damageBeyondParity(pack, 6000);
  hooks.get = (get, name) => {
    if (!name.endsWith('.pack')) return get();
    return read.push(join(service.store, name)) === 2 ? Promise.reject(new Error('cut off')) : get();
  };
  await runDueWork(service.running.store);
  await runDueWork(service.running.store);
  expect(await damagedObjects(connection)).toBe(0);
  await service.restart(options);
  await runDueWork(service.running.store);
  await runDueWork(service.running.store);
  expect(read).toEqual([packs[0], packs[1], packs[1], packs[2]]);
  expect(await damagedObjects(connection)).toBe(1);
});
