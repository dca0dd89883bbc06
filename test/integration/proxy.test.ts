import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { afterEach, expect, it, onTestFinished, vi } from 'vitest';
import { backup, checkAddress } from '../../client/api/index';
import { parseProxy, proxyFor } from '../../client/transport/proxy';
import { loopbackCertificate } from '../support/certificate';
import { freePort } from '../support/ports';
import { scratch } from '../support/scratch';
import { startTestService } from '../support/service';
import { workbench, writeFiles } from '../support/workbench';

/** A SOCKS5 proxy that leads to loopback only, and notes the port of each tunnel. */
async function socksProxy() {
  const tunnels = [];
  const server = createServer(async (client) => {
    onTestFinished(() => void client.destroy());
    await once(
      client.on('error', () => {}),
      'data',
    );
    client.write(Buffer.of(5, 0));
    const [request] = await once(client, 'data');
    tunnels.push(request.readUInt16BE(request.length - 2));
    const target = connect(tunnels.at(-1), '127.0.0.1').on('error', () => client.destroy());
    client.write(Buffer.of(5, 0, 0, 1, 0, 0, 0, 0, 0, 0));
    client.pipe(target).pipe(client);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return { tunnels, url: `socks5://127.0.0.1:${server.address().port}` };
}

afterEach(() => vi.unstubAllEnvs());

it.each(['http', 'https'])('backs up through a SOCKS proxy, over %s', async (scheme) => {
  const { folder, client } = await workbench({ a: '1' });
  const tls = scheme === 'https' ? await loopbackCertificate() : undefined;
  const { url, apiKey, port } = await startTestService({ tls });
  const caFile = tls && join(writeFiles(scratch(), { ca: tls.cert }), 'ca');
  const proxy = await socksProxy();
  const { snapshot } = await backup(await client({ server: url, apiKey, caFile, proxy: proxy.url }), { path: folder });
  expect([url.split(':')[0], snapshot.totals.files, new Set(proxy.tunnels)]).toEqual([scheme, 1, new Set([port])]);
});

it('fails requests, not the connection, on a proxy that is bad or away, and names the setting', async () => {
  const { client, connection } = await workbench();
  for (const place of ['ftp://me:secret@127.0.0.1:1', `socks5://me:secret@127.0.0.1:${await freePort()}`]) {
    const offline = await client({
      home: connection.home,
      allowOffline: true,
      proxy: place,
      proxyOrigin: 'http.proxy',
    });
    const failure = await offline.checkIn({ retryFor: 0 }).catch((error) => error);
    expect(failure).toMatchObject({
      code: 'unreachable',
      message: expect.stringMatching(/from http\.proxy.*"direct"/),
    });
    expect(failure.message).not.toContain('secret');
  }
});

it('names the variable that a proxy is from, and takes "direct" over it', () => {
  for (const name of ['https_proxy', 'HTTPS_PROXY', 'all_proxy', 'no_proxy', 'NO_PROXY']) vi.stubEnv(name, '');
  vi.stubEnv('ALL_PROXY', 'socks5://127.0.0.1:1080');
  const service = new URL('https://backup.invalid');
  expect(proxyFor(service, {})).toEqual({ address: 'socks5://127.0.0.1:1080', origin: 'ALL_PROXY' });
  expect(proxyFor(service, { proxy: 'direct' })).toBeNull();
});

it.each([
  ['http://CORP\\me:50%#@proxy.invalid:3128', 'CORP\\me', '50%#'],
  ['me:a%40b:c@proxy.invalid:3128', 'me', 'a@b:c'],
])('reads the user and password of %s as typed', (address, user, password) => {
  const url = parseProxy({ address, origin: '' });
  expect([url.host, ...[url.username, url.password].map(decodeURIComponent)]).toEqual([
    'proxy.invalid:3128',
    user,
    password,
  ]);
});

it('checks an address without a key', async () => {
  const { url } = await startTestService();
  await checkAddress({ server: url });
  await expect(checkAddress({ server: url.replace('http', 'https') })).rejects.toMatchObject({
    details: { noTls: true },
  });
  await expect(checkAddress({ server: `http://127.0.0.1:${await freePort()}` })).rejects.toThrow('refused');
});
