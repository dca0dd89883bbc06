import { randomBytes } from 'node:crypto';
import { beforeAll, describe, expect, it } from 'vitest';
import { ERROR_STATUS } from '../../core/base/errors';
import { LIMITS } from '../../core/base/limits';
import { frameOf } from '../../core/format/frame';
import { encodePack } from '../../core/format/pack';
import { COMMIT_TYPE } from '../../core/protocol/wire';
import { ROUTES } from '../../service/api/routes';
import { nodeFileSystem } from '../../service/storage/file-system';
import { chunk, codec, commitOf, helper, packFiles, packOf, rawApi, tree } from '../support/raw-api';
import { startTestService } from '../support/service';

const { root, chunks, manifests } = tree({ a: 'one' });
const good = await packOf([chunks, manifests]);
const flip = (bytes) => Buffer.from(bytes.map((byte) => ~byte));
const sealedCodec = { ...codec, cipher: { seal: flip, open: flip } };
const sealed = await packOf([chunks, manifests], { using: sealedCodec });
const withFlippedByte = (pack, at) =>
  Buffer.concat([pack.subarray(0, at), flip(pack.subarray(at, at + 1)), pack.subarray(at + 1)]);
const bomb = { ...(await frameOf(codec, [chunk('a'.repeat(500_000))])), objects: [{ id: chunks[0].id, size: 3 }] };

function expectRefusal({ status, json }, code, cause) {
  expect({ status, ...json }).toMatchObject({
    status: ERROR_STATUS[code],
    code,
    message: expect.stringContaining(cause),
  });
}

const changeVault = (service, set) =>
  service.running.store.catalog.transaction(({ db }) => db.updateTable('vaults').set(set).execute());

describe('a plain vault stores nothing for', async () => {
  let service, api;
  beforeAll(async () => {
    service = await startTestService();
    api = rawApi(service);
  });

  it.each([
    ['no pack at all', Buffer.from('hello, service'), 'malformed', 'does not start like one'],
    ['a pack cut short', good.subarray(0, -1), 'malformed', 'cut short'],
    ['an altered table', withFlippedByte(good, good.length - 50), 'malformed', 'checksum'],
    ['bytes that do not match their id', withFlippedByte(good, 8), 'id_mismatch', chunks[0].id],
    ['a frame that expands past its size', Buffer.concat(encodePack(helper, [bomb])), 'id_mismatch', 'stated size'],
    ['misstated references', await packOf([[{ ...manifests[0], refs: [] }]]), 'id_mismatch', 'misstates'],
    ['records', await packOf([chunks], { records: [{ key: 'vault', revision: 9, value: 1 }] }), 'malformed', 'records'],
    ['a newer format', withFlippedByte(good, 4), 'newer_format', 'Update Holdfast'],
    ['a sealed pack', sealed, 'not_sealed', 'not sealed'],
  ])('%s, alone or with a commit', async (_what, pack, code, cause) => {
    expectRefusal(await api.call('POST', '/packs', pack), code, cause);
    expectRefusal(await api.commit(commitOf(root), pack), code, cause);
    expect(packFiles(service)).toEqual([]);
  });

  it.each([
    [{ id: 'short' }, 'bad_request', 'id: must be 32'],
    [{ root: chunks[0].id }, 'bad_request', 'must be a manifest'],
    [{ source: 'a/b' }, 'usage', 'cannot name a source'],
    [{ time: 'yesterday' }, 'bad_request', 'time:'],
    [{ label: 'x'.repeat(LIMITS.labelLength + 1) }, 'bad_request', 'label'],
    [{ details: { kind: 'folder' } }, 'bad_request', 'details.host'],
    [{ details: 'encrypted' }, 'not_sealed', 'not sealed'],
  ])('a commit with the wrong field %#', async (fields, code, cause) => {
    expectRefusal(await api.commit(commitOf(root, fields), good), code, cause);
    expect(packFiles(service)).toEqual([]);
  });

  it.each([
    ['POST', '/snapshots', Buffer.from('{"id":'), {}, 'malformed', 'not JSON'],
    ['POST', '/snapshots', undefined, {}, 'malformed', 'not JSON'],
    ['POST', '/snapshots', Buffer.from([200]), { 'content-type': COMMIT_TYPE }, 'malformed', 'cut short'],
    ['POST', '/packs', good, { 'content-encoding': 'gzip' }, 'unsupported_type', 'Content-Encoding'],
    ['POST', '/probe', Buffer.alloc(33), {}, 'malformed', 'multiple of 32'],
    ['POST', '/read', Buffer.alloc(32 * (LIMITS.readIds + 1)), {}, 'too_large', '512.0 KiB'],
    ['GET', '/snapshots?limit=0', undefined, {}, 'bad_request', 'limit:'],
    ['GET', '/snapshots?source=a&source=b', undefined, {}, 'bad_request', 'source:'],
    ['GET', '/snapshots?after=x', undefined, {}, 'bad_request', '"after"'],
    ['GET', `/snapshots/${'0'.repeat(32)}`, undefined, {}, 'not_found', 'does not exist'],
    ['PATCH', `/snapshots/${'0'.repeat(32)}`, { root }, {}, 'bad_request', 'root'],
    ['GET', '/sources/%ff', undefined, {}, 'bad_request', 'percent-encoded'],
    ['GET', '/sources/none', undefined, {}, 'not_found', '"none"'],
    ['DELETE', '/info', undefined, {}, 'method_not_allowed', 'Use GET'],
    ['GET', '/nowhere', undefined, {}, 'not_found', '/api/v1/nowhere'],
  ])('a malformed %s %s', async (method, path, body, headers, code, cause) => {
    expectRefusal(await api.call(method, path, body, headers), code, cause);
    expect(packFiles(service)).toEqual([]);
  });

  it.each([...ROUTES, { method: 'GET', path: '/nowhere' }])(
    '$method $path without the right key',
    async ({ method, path }) => {
      const body = method === 'GET' ? undefined : good;
      expectRefusal(
        await api.call(method, path, body, { authorization: undefined }),
        'unauthorized',
        'needs an API key',
      );
      expectRefusal(
        await api.call(method, path, body, { authorization: 'Bearer wrong' }),
        'unauthorized',
        'does not know',
      );
      expect(packFiles(service)).toEqual([]);
    },
  );
});

it('asks WebDAV clients for the key as a password', async () => {
  const service = await startTestService();
  const list = (password) =>
    rawApi(service).send('PROPFIND', '/webdav/', undefined, {
      depth: '1',
      authorization: `Basic ${btoa(`any:${password}`)}`,
    });
  const { status, headers } = await list('wrong');
  expect([status, headers['www-authenticate']]).toEqual([401, expect.stringMatching(/^Basic /)]);
  expect((await list(service.apiKey)).status).toBe(207);
});

it('takes only sealed data into a sealed vault, and checks commits there too', async () => {
  const service = await startTestService();
  const api = rawApi(service);
  await changeVault(service, { seal: 'wrapped' });
  const request = commitOf(root, { details: 'encrypted', source: 'a/b' });
  expect((await api.get('/info')).seal).toBe('wrapped');
  expectRefusal(await api.call('POST', '/packs', good), 'sealed', 'is sealed');
  expectRefusal(await api.commit(commitOf(root), sealed), 'sealed', 'is sealed');
  expectRefusal(await api.call('POST', '/packs', withFlippedByte(sealed, 8)), 'id_mismatch', 'its hash');
  expect((await api.commit(request, await packOf([manifests], { using: sealedCodec }))).json.missing).toEqual([
    chunks[0].id,
  ]);
  expect((await api.commit(request, sealed)).json.created).toBe(true);
  expect((await api.read('manifest', [root], sealedCodec)).objects).toEqual([manifests[0].bytes]);
});

it('refuses what would pass the quota', async () => {
  const service = await startTestService();
  const api = rawApi(service);
  await changeVault(service, { quota_bytes: 50_000 });
  expect((await api.save({ a: 'one' })).status).toBe(200);
  expectRefusal(await api.upload([chunk(randomBytes(50_000))]), 'quota_exceeded', 'quota');
  expectRefusal(await api.save({ a: randomBytes(50_000) }), 'quota_exceeded', 'quota');
  expect(packFiles(service)).toHaveLength(1);
});

it('says when the disk is full, and goes on once it is not', async () => {
  let full = false;
  const noSpace = Object.assign(new Error('no space left'), { code: 'ENOSPC' });
  const open = (path, flags) => (full && flags === 'wx' ? Promise.reject(noSpace) : nodeFileSystem.open(path, flags));
  const api = rawApi(await startTestService({ fileSystem: { ...nodeFileSystem, open } }));
  await api.save({ a: 'one' });
  full = true;
  expectRefusal(await api.save({ a: 'two' }), 'storage_full', 'disk is full');
  expect((await api.read('chunk', [chunks[0].id])).objects).toEqual([chunks[0].bytes]);
  full = false;
  await api.save({ a: 'two' });
  expect((await api.get('/usage')).snapshots).toBe(2);
});
