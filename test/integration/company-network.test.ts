/** A company's authority and proxy, and a slow link. */
import dns from 'node:dns';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { join } from 'node:path';
import { afterEach, expect, it, onTestFinished, vi } from 'vitest';
import { backup, checkAddress } from '../../client/api/index';
import { loopbackCertificate } from '../support/certificate';
import { createCli } from '../support/cli';
import { scratch } from '../support/scratch';
import { startTestService } from '../support/service';
import { workbench, writeFiles } from '../support/workbench';

afterEach(() => {
  vi.unstubAllEnvs();
  vi.restoreAllMocks();
});

const pemFile = (cert: Buffer) => join(writeFiles(scratch(), { 'ca.pem': cert }), 'ca.pem');

async function tlsService() {
  const tls = await loopbackCertificate();
  const { url, apiKey, port } = await startTestService({ tls });
  return { server: url, apiKey, port, authority: pemFile(tls.cert) };
}

/** An HTTP proxy that leads to one port on loopback, for one user, and counts its tunnels. */
async function tunnelProxy(port: number) {
  const proxy = { tunnels: 0, host: '' };
  const server = createServer().on('connect', ({ headers }, client) => {
    onTestFinished(() => void client.destroy());
    client.on('error', () => {});
    if (headers['proxy-authorization'] !== `Basic ${btoa('CORP\\me:a@b')}`)
      return void client.end('HTTP/1.1 407 Who\r\nContent-Length: 0\r\n\r\n');
    proxy.tunnels++;
    const target = connect(port, '127.0.0.1').on('error', () => client.destroy());
    client.write('HTTP/1.1 200 OK\r\n\r\n');
    client.pipe(target).pipe(client);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return Object.assign(proxy, { host: `127.0.0.1:${server.address().port}` });
}

it("trusts the system's authorities, unless told not to", async () => {
  const [{ server, apiKey, authority }, { client, folder }] = [await tlsService(), await workbench({ a: '1' })];
  await expect(checkAddress({ server })).rejects.toMatchObject({ code: 'tls' });
  vi.stubEnv('SSL_CERT_FILE', authority);
  await expect(checkAddress({ server, systemCertificates: false })).rejects.toMatchObject({ code: 'tls' });
  const connection = await client({ server, apiKey });
  expect((await backup(connection, { path: folder })).snapshot.totals.files).toBe(1);
  expect(connection.protocol).toBe('HTTP/2');
});

it('trusts NODE_EXTRA_CA_CERTS beside a CA file', async () => {
  const [{ server, authority }, other] = [await tlsService(), await loopbackCertificate()];
  const options = { server, caFile: pemFile(other.cert) };
  await expect(checkAddress(options)).rejects.toMatchObject({ code: 'tls' });
  vi.stubEnv('NODE_EXTRA_CA_CERTS', authority);
  await checkAddress(options);
});

it('keeps a tunnel through a proxy for the next request, and checks the certificate inside it', async () => {
  const [{ server, apiKey, port, authority }, { client }] = [await tlsService(), await workbench()];
  const proxy = await tunnelProxy(port);
  const address = `http://CORP\\me:a%40b@${proxy.host}`;
  const connection = await client({ server, apiKey, caFile: authority, proxy: address });
  for (let request = 0; request < 5; request++) await connection.sources();
  expect(proxy.tunnels).toBe(1);
  await expect(checkAddress({ server, proxy: address })).rejects.toMatchObject({ code: 'tls' });
  await expect(checkAddress({ server, proxy: proxy.host })).rejects.toThrow('wants a user name and password');
});

it('waits for a slow first address, where the second leads nowhere', async () => {
  const { port } = await startTestService();
  const addresses = [
    { address: '127.0.0.1', family: 4 },
    { address: '::1', family: 6 },
  ];
  vi.spyOn(dns, 'lookup').mockImplementation((_name, _options, found) =>
    setImmediate(() => {
      found(null, addresses);
      // Timers run before the news of a connection, so a process that stands still sees a slow link.
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 300);
    }),
  );
  await checkAddress({ server: `http://localhost:${port}` });
  expect(dns.lookup).toHaveBeenCalledOnce();
});

it('gives the connections that the service makes as long', async () => {
  const spy = "process.on('exit', () => console.log(require('node:net').getDefaultAutoSelectFamilyAttemptTimeout()));";
  const NODE_OPTIONS = `--require ${join(writeFiles(scratch(), { 'spy.cjs': spy }), 'spy.cjs')}`;
  const { stop } = await createCli().serve({ env: { NODE_OPTIONS } });
  expect((await stop()).stdout).toMatch(/\n2500\n$/);
});
