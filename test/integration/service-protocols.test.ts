import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import http2 from 'node:http2';
import { connect } from 'node:net';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { LIMITS, MiB } from '../../core/base/limits';
import { encodeIds } from '../../core/protocol/wire';
import { POOLED_BODIES } from '../../service/http/body-reader';
import { loopbackCertificate } from '../support/certificate';
import { BROKEN_REPLY, chunk, commitOf, packFiles, packOf, rawApi, tree } from '../support/raw-api';
import { startTestService } from '../support/service';

const certificate = await loopbackCertificate();
const randomChunks = (count) => Array.from({ length: count }, () => chunk(randomBytes(MiB)));
const large = randomChunks(3);
const largePack = await packOf(large.map((object) => [object]));

describe.each([
  ['HTTP/1.1', 'cleartext'],
  ['HTTP/2', 'cleartext'],
  ['HTTP/1.1', 'TLS'],
  ['HTTP/2', 'TLS'],
])('%s in %s', (protocol, layer) => {
  async function start(options = {}) {
    const tls = layer === 'TLS' ? certificate : undefined;
    const service = await startTestService({ tls, ...options });
    return { service, api: rawApi(service, { protocol, ca: tls?.cert }) };
  }

  it('takes packs and a commit, and gives them back after a restart', async () => {
    const { service, api } = await start();
    const { root, chunks, manifests } = tree({ a: large[0].bytes, b: large[1].bytes, c: { d: large[2].bytes } });
    const ids = chunks.map(({ id }) => id);
    expect(await api.missing(ids)).toEqual([true, true, true]);
    expect((await api.call('POST', '/packs', largePack)).json).toEqual({ stored: 3 });
    expect(await api.missing([...ids, root])).toEqual([false, false, false, true]);
    const { snapshot } = (await api.commit(commitOf(root), await packOf([manifests]))).json;

    await service.restart();
    expect(await api.get('/snapshots')).toEqual({ snapshots: [snapshot], next: null });
    expect((await api.read('manifest', [root])).objects).toEqual([manifests.at(-1).bytes]);
    const { objects } = await api.read('chunk', ids);
    expect(objects.map((bytes, at) => bytes.equals(chunks[at].bytes))).toEqual([true, true, true]);
  });

  it('refuses an oversized body before it is sent, and one of no stated length when it gets too long', async () => {
    const { api } = await start();
    const stated = api.open('POST', '/api/v1/packs', { 'content-length': LIMITS.packBytes + 1 });
    stated.request.write('x');
    expect((await stated.reply).json).toMatchObject({ code: 'too_large', limit: LIMITS.packBytes });
    const open = api.open('POST', '/api/v1/snapshots');
    open.request.write(Buffer.alloc(LIMITS.jsonBytes + 1));
    expect((await open.reply).status).toBe(413);
  });

  it('takes a pack of no stated length', async () => {
    const { request, reply } = (await start()).api.open('POST', '/api/v1/packs');
    request.write(largePack.subarray(0, 100));
    request.end(largePack.subarray(100));
    expect((await reply).json).toEqual({ stored: 3 });
  });

  it('answers a stalled body with a time-out, and stores nothing', async () => {
    const { service, api } = await start({ stallTimeout: 50 });
    const { request, reply } = api.open('POST', '/api/v1/packs', { 'content-length': largePack.length });
    request.write(largePack.subarray(0, 1000));
    expect((await reply).json.code).toBe('timeout');
    expect(packFiles(service)).toEqual([]);
  });

  it('breaks a read whose storage fails part-way, rather than end it as if whole', async () => {
    let gets = -Infinity;
    const storage = (folder) =>
      Object.create(folder, {
        get: { value: (...range) => (++gets > 1 ? Promise.reject(new Error('down')) : folder.get(...range)) },
      });
    const { api } = await start({ storage });
    for (const object of large) await api.upload([object]);
    gets = 0;
    await expect(api.call('POST', '/read', encodeIds(large.map(({ id }) => id)))).rejects.toMatchObject({
      code: BROKEN_REPLY[protocol],
    });
    expect((await api.send('GET', '/healthz')).status).toBe(200);
  });

  it('finishes a request in flight before it stops', async () => {
    const { service, api } = await start();
    const headers = { 'content-length': largePack.length, expect: '100-continue' };
    const { request, reply } = api.open('POST', '/api/v1/packs', headers);
    await once(request, 'continue');
    const stopped = service.stop();
    request.end(largePack);
    expect((await reply).json).toEqual({ stored: 3 });
    await stopped;
    expect(packFiles(service)).toHaveLength(1);
  });
});

it.each(['HTTP/1.1', 'HTTP/2'])('lets no stalled or broken upload hold up another over %s', async (protocol) => {
  const service = await startTestService();
  const api = rawApi(service, { protocol });
  const stalled = Array.from({ length: POOLED_BODIES + 2 }, () => {
    const upload = api.open('POST', '/api/v1/packs', { 'content-length': largePack.length });
    upload.request.write(largePack.subarray(0, 100_000));
    return upload;
  });
  const scratchFiles = () => readdirSync(join(service.store, 'tmp')).length;
  await expect.poll(scratchFiles, { timeout: 30_000 }).toBe(2);
  expect((await api.upload(...randomChunks(3).map((object) => [object]))).json).toEqual({ stored: 3 });

  stalled.pop().request.destroy();
  for (const { request } of stalled) request.end(largePack.subarray(100_000));
  const replies = await Promise.all(stalled.map(({ reply }) => reply));
  expect(replies.map(({ json }) => json.stored).sort()).toEqual([...Array(POOLED_BODIES).fill(0), 3]);
  expect(packFiles(service)).toHaveLength(2);
  await expect.poll(scratchFiles, { timeout: 30_000 }).toBe(0);
});

it('offers large HTTP/2 windows', async () => {
  const session = http2.connect((await startTestService()).url);
  const [settings] = await once(session, 'remoteSettings');
  expect(settings.initialWindowSize).toBeGreaterThanOrEqual(4 * MiB);
  await expect.poll(() => session.state.remoteWindowSize, { timeout: 30_000 }).toBeGreaterThanOrEqual(16 * MiB);
  session.destroy();
});

it('answers what is not HTTP with 400, and goes on', async () => {
  const service = await startTestService();
  const reply = await connect(service.port, '127.0.0.1').end('PRIVATE words\r\n\r\n').toArray();
  expect(reply.join('')).toMatch(/^HTTP\/1.1 400/);
  expect((await rawApi(service).send('GET', '/healthz')).json).toEqual({ status: 'ok' });
});

it.each(['HTTP/1.1', 'HTTP/2'])('tells a cleartext %s client of a TLS port to use https', async (protocol) => {
  const service = await startTestService({ tls: certificate });
  const api = rawApi({ ...service, url: service.url.replace('https', 'http') }, { protocol });
  expect(await api.get('/info')).toMatchObject({ code: 'bad_request', message: expect.stringContaining('https://') });
});
