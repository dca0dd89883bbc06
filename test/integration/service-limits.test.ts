import { randomBytes } from 'node:crypto';
import { Uint8ArrayReader, ZipReader } from '@zip.js/zip.js';
import { sql } from 'kysely';
import { describe, expect, it } from 'vitest';
import { KiB, LIMITS, MiB } from '../../core/base/limits';
import { COMMIT_TYPE } from '../../core/protocol/wire';
import { cutNestedDetails } from '../../service/catalog/migrations/011-shallow-details';
import { countSources, listSources } from '../../service/catalog/records/sources';
import { BoundedTree } from '../../service/vault/bounded-tree';
import { spellOut } from '../../service/catalog/records/abbreviations';
import { until } from '../support/cli';
import { emptyFiles, nested, splinteredFile } from '../support/odd-trees';
import { chunk, codec, commitOf, packOf, rawApi, tree } from '../support/raw-api';
import { startTestService } from '../support/service';
import { jobOn } from '../support/upkeep';

const EMPTY = tree({});
const { details } = commitOf(EMPTY.root);
const brackets = (depth) => '['.repeat(depth) + ']'.repeat(depth);
const outcome = ({ status, json }) => [status, json?.message];
const lastLine = ({ bytes }) => JSON.parse(bytes.toString().trim().split('\n').at(-1));

async function bench() {
  const service = await startTestService();
  const api = rawApi(service);
  const commitTree = async ({ root, pages }, fields = {}) => api.commit(commitOf(root, fields), await packOf([pages]));
  const archive = async () =>
    api.send('GET', (await api.call('POST', '/links', { source: 'work', path: '' })).json.url);
  return { service, api, commitTree, archive };
}

describe('JSON', () => {
  it('is refused past its depth and its count of values, in either form of a commit', async () => {
    const { api } = await bench();
    await api.save({});
    const send = (text) => {
      const json = JSON.stringify(commitOf(EMPTY.root, { details: { ...details, z: '@' } })).replace('"@"', text);
      return Buffer.from(json);
    };
    const status = async (text) => outcome(await api.call('POST', '/snapshots', send(text)));
    expect(await status(brackets(LIMITS.jsonDepth - 2))).toEqual([200, undefined]);
    for (const depth of [LIMITS.jsonDepth - 1, 4000, 400_000]) {
      expect(await status(brackets(depth))).toEqual([400, expect.stringContaining('nested 32 levels')]);
    }
    expect(await status(`[${'0,'.repeat(LIMITS.jsonValues)}0]`)).toEqual([400, expect.stringContaining('values')]);
    const json = send(brackets(4000));
    const binary = Buffer.concat([Buffer.from([128 + (json.length % 128), json.length >> 7]), json]);
    const reply = await api.call('POST', '/snapshots', binary, { 'content-type': COMMIT_TYPE });
    expect(outcome(reply)).toEqual([400, expect.stringContaining('nested')]);
  });

  it('that an earlier version stored too deep is cut, and the vault works again', async () => {
    const { service, api } = await bench();
    await api.save({ a: 'one' }, { details: { ...details, z: '@', kept: [[1]] } });
    await api.save({ a: 'two' }, { source: 'other' });
    await service.running.store.catalog.transaction(async (trx) => {
      for (const { id, body } of await trx.db.selectFrom('snapshots').select(['id', 'body']).execute()) {
        const asReleased = spellOut(body).replace('"@"', brackets(20_000));
        await sql`update snapshots set body = ${asReleased} where id = ${id}`.execute(trx.db);
      }
      await cutNestedDetails(trx);
    });
    const { latest } = await api.get('/sources/work');
    expect(latest.details.kept).toEqual([[1]]);
    expect(JSON.stringify(latest.details.z)).toBe(`${'['.repeat(30)}null${']'.repeat(30)}`);
    expect(lastLine(await api.call('POST', '/prune', {}))).toHaveProperty('result');
  });
});

describe('a commit', () => {
  it('is refused past the depth of a tree, by whichever way down', async () => {
    const { api, commitTree } = await bench();
    const deepest = nested(emptyFiles(1), LIMITS.commitDepth - 1);
    expect((await commitTree(nested(deepest, 1))).json.message).toMatch(/2304 manifests deep/);
    expect((await api.get('/usage')).storedBytes).toBe(0);
    expect((await commitTree(deepest)).status).toBe(200);
  });

  it('cannot pass that depth by building on the trees of earlier ones', async () => {
    const { commitTree } = await bench();
    let below = emptyFiles(1);
    const addLevels = (levels) => commitTree((below = nested({ root: below.root, pages: [] }, levels)));
    await commitTree(below);
    for (const levels of [LIMITS.commitDepth - 3, 1, 1]) expect((await addLevels(levels)).status).toBe(200);
    expect((await addLevels(1)).json.message).toMatch(/2304 manifests deep/);
  });

  describe('to a sealed vault', () => {
    const using = { ...codec, cipher: { seal: (bytes) => bytes, open: (bytes) => bytes } };
    const id = (n) => String(n).repeat(64);
    const page = (n, ...refs) => ({ id: id(n), bytes: randomBytes(9), refs: refs.map(id) });
    const sealedBench = async () => {
      const { api } = await bench();
      await api.call('PUT', '/seal', { seal: 'wrapped', replaces: null });
      const commit = async (root, lists, fields = {}) =>
        api.commit(commitOf(id(root), { details: 'x', ...fields }), await packOf(lists, { using }));
      return { api, commit };
    };

    it('with a NUL in its source is refused alone', async () => {
      const { commit } = await sealedBench();
      const sources = ['a', 'b\0', 'c', '\ud800', 'd'];
      const replies = await Promise.all(sources.map((source, n) => commit(n, [[page(n)]], { source })));
      expect(replies.map(({ status }) => status)).toEqual([200, 400, 200, 400, 200]);
    });

    it('cannot refer to itself, nor give a stored id other references, which would stop every prune', async () => {
      const { api, commit } = await sealedBench();
      expect((await commit(1, [[page(1, 2), page(2, 1)]])).status).toBe(400);
      const data = { ...chunk('data'), id: id(4) };
      expect((await commit(3, [[data], [page(3, 4)]])).status).toBe(200);
      const upload = async (...pages) => (await api.call('POST', '/packs', await packOf([pages], { using }))).json;
      expect((await upload(page(4, 9), page(5))).code).toBe('id_mismatch');
      expect((await upload(page(6, 9), page(6))).code).toBe('id_mismatch');
      expect(await upload(page(7, 9))).toEqual({ stored: 1 });
      expect((await commit(7, [[page(7)]])).json.code).toBe('id_mismatch');
      expect(lastLine(await api.call('POST', '/prune', {}))).toHaveProperty('result');
    });
  });

  it('begins no source past the limit, while those that are there go on', async () => {
    const { service, api } = await bench();
    await api.save({ a: 'one' });
    const { catalog, vault } = await jobOn(service);
    const names = Array.from({ length: LIMITS.vaultSources - 2 }, (_, n) => [`s${n}`]);
    await catalog.transaction(({ db, dialect }) =>
      sql`insert into snapshots (vault, id, source, time, received_at, root, body)
        select vault, w.name, w.name, time, received_at, root, '{}'
        from ${dialect.rows({ name: 'text' }, names)} w cross join snapshots`.execute(db),
    );
    expect((await api.save({}, { source: 'last' })).status).toBe(200);
    expect(await countSources(catalog, vault)).toBe(LIMITS.vaultSources);
    expect(outcome(await api.save({}, { source: 'more' }))).toEqual([413, expect.stringContaining('20,000 sources')]);
    expect((await api.save({ a: 'two' })).status).toBe(200);
  });
});

it('lists of large snapshots come in pages of bounded size, and miss none', async () => {
  const { service, api } = await bench();
  const ids = [];
  for (let n = 0; n < 20; n++) {
    const large = { ...details, host: 'h'.repeat(n === 5 ? 1 : MiB - KiB) };
    ids.push((await api.save({}, { details: large })).json.snapshot.id);
  }
  const pages = async (path, cursor) => {
    const first = await api.get(path);
    const second = await api.get(`${path}&${cursor}=${first.next}`);
    expect([first.snapshots.length, second.next]).toEqual([18, null]);
    return [...first.snapshots, ...second.snapshots].map(({ id }) => id);
  };
  expect(await pages('/snapshots?limit=100', 'after')).toEqual(ids);
  expect(await pages('/timeline/work?limit=100', 'before')).toEqual(ids.toReversed());
  const { json } = await api.call('POST', '/lookup', { ids });
  expect(json.snapshots.map(({ id }) => id).sort()).toEqual(ids.toSorted());

  await api.save({}, { source: 'zmall' });
  const { catalog, vault } = await jobOn(service);
  const [large, small] = await listSources(catalog, vault, undefined, 100 * KiB);
  expect(large).toMatchObject({ abridged: true, snapshots: 20, latest: { details: { totals: details.totals } } });
  expect(JSON.stringify(large).length).toBeLessThan(KiB);
  expect(small).toEqual(await api.get('/sources/zmall'));
});

it('the longest prefix finds its upload', async () => {
  const { api } = await bench();
  const path = Array(128).fill('n'.repeat(250)).join('/');
  for (const one of [path, 'm', 'o']) await api.call('POST', '/uploads', { source: 'drop', path: one });
  const found = async (prefix) => (await api.get(`/uploads?prefix=${prefix}`)).uploads.map((upload) => upload.path);
  expect([await found(path.slice(0, 32_000)), await found('x'.repeat(32_000))]).toEqual([[path], []]);
});

describe('a tree that unfolds', () => {
  it.each([
    ['entries', nested(emptyFiles(128), 40, ['a', 'b'])],
    ['of paths', nested(emptyFiles(128), 10, ['a'.repeat(950), 'b'.repeat(950)])],
    ['in one path', nested(emptyFiles(1), 40, ['a'.repeat(950)])],
    ['levels', nested(emptyFiles(1), LIMITS.treeDepth)],
  ])('past the most %s of an archive is refused before its first byte', async (what, odd) => {
    const { commitTree, archive } = await bench();
    expect((await commitTree(odd)).status).toBe(200);
    expect(outcome(await archive())).toEqual([413, expect.stringContaining(`${what} at most`)]);
  });

  it('into more entries than a plain zip can count is archived', async () => {
    const { commitTree, archive } = await bench();
    await commitTree(nested(emptyFiles(128), 9, ['a', 'b']));
    const entries = new ZipReader(new Uint8ArrayReader((await archive()).bytes)).getEntriesGenerator();
    let count = 0;
    while (!(await entries.next()).done) count++;
    expect(count).toBe(128 * 512 + 1023);
  });

  it('into a file of countless pieces is not read', async () => {
    const { api, commitTree } = await bench();
    await commitTree(splinteredFile(7));
    expect((await api.get('/files/work/f')).message).toMatch(/far more pieces/);
  });

  it('into a huge folder is not listed by the service', async () => {
    const { root, pages } = emptyFiles(3000);
    const objects = { read: async (_kind, ids) => ids.map((id) => pages.find((page) => page.id === id).bytes) };
    expect(await new BoundedTree(objects, 3000).list(root)).toHaveLength(3000);
    await expect(new BoundedTree(objects, 2999).list(root)).rejects.toMatchObject({ code: 'too_large' });
  });
});

it('a key with too much under way is told to wait, and no other key is', async () => {
  const { service, api } = await bench();
  const { key } = (await api.call('POST', '/keys', { name: 'greedy', role: 'append' })).json;
  const greedy = rawApi({ url: service.url, apiKey: key });
  const begin = (bytes) => {
    const opened = greedy.open('POST', '/api/v1/packs', { 'content-length': bytes });
    opened.request.write('H');
    return opened.request;
  };
  const stalled = Array.from({ length: LIMITS.keyRequestBytes / (16 * MiB) }, (_, n) => begin((n ? 16 : 15) * MiB));
  // One MiB is left: enough for this pack as it is sent, but not for what its manifests take once expanded.
  const { pages } = nested(emptyFiles(1), 200, ['a'.repeat(950), 'b'.repeat(950)]);
  await until(async () => expect((await greedy.upload(pages)).json.code).toBe('unavailable'));
  expect((await greedy.upload([chunk('x')])).status).toBe(200);
  stalled.push(begin(MiB));
  await until(async () => expect((await greedy.upload([chunk('x')])).json.code).toBe('unavailable'));
  expect((await api.save({ a: 'one' })).status).toBe(200);
  for (const request of stalled) request.destroy();
  await until(async () => expect((await greedy.save({ a: 'two' })).status).toBe(200));
});
