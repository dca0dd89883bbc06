import { rmSync } from 'node:fs';
import { sql } from 'kysely';
import { describe, expect, it } from 'vitest';
import { prune, verify } from '../../client/api/index';
import { MiB } from '../../core/base/limits';
import { encodeDelta } from '../../core/format/delta';
import { packedSize } from '../../core/format/pack';
import { mergeSaves } from '../../service/maintenance/merge-saves';
import { seededBytes } from '../support/built-helpers';
import { chunk, codec, commitOf, helper, packOf, rawApi, storedPacks, tree } from '../support/raw-api';
import { startRelay } from '../support/relay';
import { startTestService } from '../support/service';
import { benchOf, hookedStorage, jobOn, packBytes, packPaths } from '../support/upkeep';
import { until, watch } from '../support/watching';
import { snapshotContents } from '../support/workbench';

const text = (seed: string | number, size = 12_000) => seededBytes(seed, size / 2).toString('hex');
const version = (n: number) => text('text').replace(/^(.{5000})/, `$1 edit ${n} `);
const NEIGHBOURS = Object.fromEntries(Array.from({ length: 60 }, (_, n) => [`src/file-${n}`, `file ${n}`]));

/** A watched folder whose requests pass a relay. */
async function counted(kind: string) {
  const bench = await benchOf(kind, { ...NEIGHBOURS, 'src/edited': version(0) });
  const relay = await startRelay(bench.service.port);
  const passphrase = kind === 'sealed' ? 'correct horse battery' : undefined;
  const session = watch(await bench.client({ server: relay.url, passphrase }), bench.folder);
  await session.after(() => {});
  const bytesToSave = async (content: string) => {
    relay.takeCount();
    await session.save({ 'src/edited': content });
    return relay.takeCount();
  };
  const versions = async () => {
    const fresh = await bench.client({ passphrase });
    const all = await Promise.all((await fresh.snapshots()).map((one) => snapshotContents(fresh, one)));
    return all.map((files) => files['src/edited']);
  };
  return { ...bench, bytesToSave, versions };
}

describe('a delta', () => {
  it('makes a save under 2,000 bytes, and the objects are stored whole', async () => {
    const { bytesToSave, versions, service } = await counted('plain');
    for (const n of [1, 2, 3]) expect(await bytesToSave(version(n))).toBeLessThan(2000);
    expect(await versions()).toEqual([0, 1, 2, 3].map(version));
    rmSync(packPaths(service)[2]);
    expect((await rawApi(service).read('chunk', [chunk(version(3)).id])).objects.map(String)).toEqual([version(3)]);
  });

  it('spares a sealed save the references that it has in common with the one before', async () => {
    const { bytesToSave, versions, service } = await counted('sealed');
    await bytesToSave('tiny');
    const sent = await bytesToSave('tinier');
    const { frames } = (await storedPacks(service)).at(-1);
    // The commit and the headers alone have more than the 1,000 bytes that this allows beside the whole pack.
    expect(sent).toBeLessThan(
      frames.reduce((sum, frame) => sum + packedSize({ ...frame, stored: Buffer.alloc(frame.storedSize) }), 1000),
    );
    expect(await versions()).toEqual([version(0), 'tiny', 'tinier']);
  });

  it('gives way to the whole pack when the service has lost its base', async () => {
    const { bytesToSave, versions, service } = await counted('plain');
    await bytesToSave(version(1));
    rmSync(packPaths(service).at(-1));
    expect(await bytesToSave(version(2))).toBeGreaterThan(6000);
    expect(await bytesToSave(version(1))).toBeLessThan(2000);
    expect(await versions()).toEqual([0, 1, 2, 1].map(version));
  });

  it('is refused, and nothing is stored, if it is broken or its bases are unknown, wrong or too large', async () => {
    const service = await startTestService();
    const api = rawApi(service);
    const [base, ...large] = [text('base'), ...'abc'].map((seed, at) => chunk(at ? seededBytes(seed, MiB) : seed));
    await api.upload([base], ...large.map((one) => [one]));
    const { root, chunks, manifests } = tree({ a: `${text('base')}!` });
    const raw = { helper: { ...helper, compress: async () => null }, keys: codec.keys };
    const pack = await packOf([chunks, manifests], { using: raw });
    const deltaOn = async (...bases) =>
      Buffer.concat(
        await encodeDelta(
          helper,
          pack,
          bases.map(({ id, bytes }) => ({ id, body: bytes, refs: null })),
        ),
      );
    const good = await deltaOn(base);
    const shifted = Buffer.from(text('base').replace(/^(.)(.*)$/, '$2$1'));
    for (const [delta, code] of [
      [await deltaOn(chunk('unknown')), 'base_missing'],
      [await deltaOn({ id: base.id, bytes: shifted }), 'id_mismatch'],
      [await deltaOn(...large), 'malformed'],
      [await deltaOn(...Array(65).fill(base)), 'malformed'],
      [good.subarray(0, -1), 'malformed'],
      [good.subarray(0, 10), 'malformed'],
    ]) {
      expect((await api.commit(commitOf(root), delta)).json.code).toBe(code);
    }
    expect(packPaths(service)).toHaveLength(1);
    expect((await api.commit(commitOf(root), good)).json.created).toBe(true);
  });
});

describe('the packs of saves', () => {
  const saveEach = async (api, count: number) => {
    for (let n = 0; n < count; n++) expect((await api.save({ edited: version(n) })).status).toBe(200);
  };
  const expectWhole = async (api, count: number) => {
    const all = Array.from({ length: count }, (_, n) => version(n));
    expect(
      (
        await api.read(
          'chunk',
          all.map((one) => chunk(one).id),
        )
      ).objects.map(String),
    ).toEqual(all);
    expect((await api.get('/snapshots')).snapshots).toHaveLength(count);
  };

  it('are merged in the background, after which eight cost less than two did', async () => {
    const service = await startTestService();
    await saveEach(rawApi(service), 2);
    const two = packBytes(service);
    await saveEach(rawApi(service), 6);
    await until(() => expect(packPaths(service)).toHaveLength(1));
    expect(packBytes(service)).toBeLessThan(two);
  });

  it('stay as they are where the service is not to prune', async () => {
    const service = await startTestService({ pruneInterval: null });
    await saveEach(rawApi(service), 12);
    expect(packPaths(service)).toHaveLength(12);
  });

  it.each(['get', 'put', 'remove'])('lose nothing when a merge fails before or after a %s', async (call) => {
    const hooks = {};
    const service = await startTestService({ pruneInterval: null, ...hookedStorage(hooks) });
    const api = rawApi(service);
    await saveEach(api, 8);
    for (const takesEffect of call === 'remove' ? [false] : [false, true]) {
      hooks[call] = async (real) => {
        if (takesEffect) await real();
        throw new Error('cut off');
      };
      await expect(mergeSaves(await jobOn(service))).rejects.toThrow('cut off');
      delete hooks[call];
      await expectWhole(api, 8);
    }
  });

  it('are put in order by a prune, so that files which were saved in turn are each stored about once', async () => {
    const { service, connection } = await benchOf('plain');
    await service.restart({ pruneInterval: null });
    const files = Array.from({ length: 24 }, (_, n) => text(n, 100_000));
    for (let round = 0; round < 3; round++) {
      for (const [n, content] of files.entries()) await rawApi(service).save({ [`file-${n}`]: content + round });
    }
    await prune(connection);
    expect(packBytes(service)).toBeLessThan(1.4 * files.length * 50_000);
    expect((await verify(connection, { readData: true })).ok).toBe(true);
  });
});

it('keeps the row of a save at under two thirds of its JSON, whatever its texts hold', async () => {
  const { service, connection, backUp, write } = await benchOf('plain', { a: 'one' });
  await backUp();
  write({ a: 'two' });
  const { snapshot } = await backUp();
  const rows = await service.running.store.catalog.db
    .selectFrom('snapshots')
    .select('body')
    .where('id', '=', snapshot.id)
    .execute();
  expect(rows[0].body.length).toBeLessThan(
    (2 / 3) * JSON.stringify(await rawApi(service).get(`/snapshots/${snapshot.id}`)).length,
  );
  const details = {
    ...commitOf('').details,
    host: '\u0001\u0018 ","root":" {"id":"',
    inner: { id: 'x', source: '😀' },
  };
  const { json } = await rawApi(service).save({ a: 'three' }, { details });
  await prune(connection);
  expect((await rawApi(service).get('/snapshots')).snapshots.at(-1)).toEqual({ ...json.snapshot, details });
  expect((await storedPacks(service))[0].records.map(({ value }) => value)).toContainEqual(json.snapshot);
});

it('reads past a damaged copy of manifests in the catalog, prunes nothing by it, and verify mends it', async () => {
  const { service, connection, backUp, contents } = await benchOf('plain', { 'a/b': text('copy', 100) });
  const { snapshot } = await backUp();
  await service.running.store.catalog.transaction(({ db }) =>
    sql`update manifest_copies set checksum = 'other'`.execute(db),
  );
  expect(await contents(snapshot)).toEqual({ 'a/b': text('copy', 100) });
  await expect(prune(connection)).rejects.toMatchObject({ code: 'damaged' });
  expect(await verify(connection)).toMatchObject({ faultCount: 1, missingObjects: 0 });
  expect(await prune(connection)).toMatchObject({ objectsRemoved: 0 });
});
