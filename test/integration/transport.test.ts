import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { createServer as httpServer, request } from 'node:http';
import { createServer as tcpServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { backup, RunControl } from '../../client/api/index';
import { RateLimit } from '../../client/transport/rate-limit';
import { Transport } from '../../client/transport/transport';
import { MiB } from '../../core/base/limits';
import { seededBytes } from '../support/built-helpers';
import { startRelay } from '../support/relay';
import { workbench } from '../support/workbench';

const big = seededBytes('transport', 12 * MiB);

async function listening(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void (server.close(), server.closeAllConnections?.()));
  return `http://127.0.0.1:${server.address().port}`;
}

/** Passes requests on to the service over HTTP/1.1, as a reverse or a forward proxy does. */
function proxyTo(service, seen = []) {
  return httpServer((req, res) => {
    seen.push(req.url);
    const path = req.url.replace(/^http:\/\/[^/]+/, '');
    const onward = request({ host: '127.0.0.1', port: service.port, path, method: req.method, headers: req.headers });
    req.pipe(onward).on('response', (reply) => reply.pipe(res.writeHead(reply.statusCode, reply.headers)));
  });
}

describe('the way to the service', () => {
  it('is HTTP/2, and HTTP/1.1 behind a reverse proxy that speaks nothing else', async () => {
    const { service, connection, client, folder, contents } = await workbench({ big });
    const behind = await client({ server: await listening(proxyTo(service)) });
    const { snapshot } = await backup(behind, { path: folder });
    expect([connection.remote.transport.protocol, behind.remote.transport.protocol]).toEqual(['HTTP/2', 'HTTP/1.1']);
    expect((await contents(snapshot)).big === big.toString('latin1')).toBe(true);
  });

  it('lets a small request pass a large body that is stuck on the link', async () => {
    const { service, client } = await workbench();
    const relay = await startRelay(service.port);
    const { transport } = (await client({ server: relay.url })).remote;
    const stalled = relay.stallAt(MiB);
    const control = new RunControl();
    const upload = transport.json({ method: 'POST', path: '/packs', body: () => [big], control }).catch((e) => e);
    await stalled;
    relay.stallAt(Infinity);
    // Until the second connection stands, a request still queues behind the body.
    const ask = () => Promise.race([transport.json({ path: '/info', control }), sleep(200)]);
    await expect.poll(ask, { timeout: 30_000 }).toMatchObject({ vault: 'default' });
    control.cancel();
    expect(await upload).toMatchObject({ code: 'cancelled' });
  });

  it('goes through the proxy that is set', async () => {
    const { service, client } = await workbench();
    const seen = [];
    await client({ proxy: await listening(proxyTo(service, seen)) });
    expect(seen).toEqual([`${service.url}/api/v1/info`]);
  });

  it('names what is wrong with an address', async () => {
    const { service, client } = await workbench();
    const stranger = await listening(httpServer((_, res) => res.end('<html>')));
    await expect(client({ server: stranger })).rejects.toThrow(/not as a Holdfast service would/);
    await expect(client({ server: service.url.replace('http', 'https') })).rejects.toThrow(/does not speak TLS/);
    await expect(client({ server: 'ftp://127.0.0.1' })).rejects.toThrow(/must be a URL/);
    await expect(client({ caFile: __filename.replace('transport', 'watch') })).rejects.toThrow(/holds no certificate/);
  });

  it('gives up on a service that never answers', async () => {
    const silent = new Transport({
      url: await listening(tcpServer((socket) => socket.resume())),
      apiKey: 'k',
      stallTimeout: 50,
      retryFor: 0,
    });
    onTestFinished(() => silent.close());
    await expect(silent.json({ path: '/info' })).rejects.toMatchObject({ code: 'timeout' });
  });
});

describe('a backup', () => {
  it('goes on over a new connection when one stalls', async () => {
    const { service, client, folder, contents } = await workbench({ big });
    const relay = await startRelay(service.port);
    const retries = [];
    const onRetry = (error) => (retries.push(error.code), retries.length === 1 && relay.release());
    const connection = await client({ server: relay.url, stallTimeout: 2000, onRetry });
    void relay.stallAt(5 * MiB);
    const { snapshot } = await backup(connection, { path: folder });
    expect(retries).toContain('timeout');
    expect((await contents(snapshot)).big === big.toString('latin1')).toBe(true);
  });

  it('warns, sends everything again and is whole when the store was wiped under a warm cache', async () => {
    const { service, backUp, contents } = await workbench({ a: '1', 'd/b': '2' });
    await backUp();
    await backUp();
    await service.stop();
    rmSync(service.store, { recursive: true });
    await service.restart();
    const { snapshot, warnings } = await backUp();
    expect(warnings).toEqual([expect.stringMatching(/lacks data/)]);
    expect(await contents(snapshot)).toEqual({ a: '1', 'd/b': '2' });
  });

  it('makes no snapshot when it is cancelled', async () => {
    const { client, folder, connection } = await workbench({ big });
    const control = new RunControl();
    const onProgress = ({ bytesTransferred }) => bytesTransferred > 100_000 && control.cancel();
    const slow = await client({ limitUpload: MiB });
    await expect(backup(slow, { path: folder, control, onProgress })).rejects.toMatchObject({ code: 'cancelled' });
    expect(await connection.snapshots()).toEqual([]);
  });
});

it('the upload limit is shared by all who take from it', async () => {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  const limit = new RateLimit(1000);
  let taken = 0;
  for (let n = 0; n < 10; n++) void limit.take(1000).then(() => taken++);
  await vi.advanceTimersByTimeAsync(4500);
  expect(taken).toBe(4);
});
