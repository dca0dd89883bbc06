import { once } from 'node:events';
import { mkdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { connect, findService } from '../../client/api/index';
import { createCli, until } from '../support/cli';

test('two clients that start at once share one service, which keeps its port', async () => {
  const cli = createCli({ HOLDFAST_API_KEY: 'meant-for-another-service', HOLDFAST_TO_API_KEY: 'meant-for-a-third' });
  const [one, two] = await Promise.all([cli.json(['status']), cli.json(['status'])]);
  expect(one).toMatchObject({ embedded: true, pid: two.pid, url: two.url, webdav: `${two.url}/webdav/` });
  expect(statSync(cli.home).mode & 0o777).toBe(0o700);
  expect(statSync(one.keyFile).mode & 0o777).toBe(0o600);
  expect(readFileSync(one.keyFile, 'utf8')).not.toContain('meant-for-another-service');
  if (process.platform === 'linux') expect(readFileSync(`/proc/${one.pid}/environ`, 'utf8')).not.toContain('meant-for');

  await cli.stopEmbedded();
  expect(await cli.json(['status'])).toMatchObject({ url: one.url, pid: expect.toSatisfy((pid) => pid !== one.pid) });
});

test('a key that was given stays in use when the service starts again', async () => {
  const cli = createCli();
  const { key } = await cli.json(['vaults', 'create', 'team']);
  const connection = await connect({ home: cli.home, apiKey: key });
  onTestFinished(() => connection.close());
  await cli.stopEmbedded();
  expect(await connection.remote.transport.json({ path: '/info' })).toMatchObject({ vault: 'team' });
});

test('a program that takes the ports of a dead service is never sent the key', async () => {
  const cli = createCli();
  const before = await cli.json(['status']);
  const noticeFile = join(cli.home, 'service.json');
  const notice = JSON.parse(readFileSync(noticeFile, 'utf8'));
  await cli.stopEmbedded('SIGKILL');
  // The process id has been given out again, too.
  writeFileSync(noticeFile, JSON.stringify({ ...notice, pid: process.pid }));
  const heard = { service: '', responder: '' };
  for (const [name, port] of [
    ['service', Number(new URL(before.url).port)],
    ['responder', notice.beaconPort],
  ]) {
    const other = createServer((socket) => {
      socket
        .on('error', () => {})
        .on('data', (data) => ((heard[name] += data.toString('latin1')), socket.end('hello')));
    });
    onTestFinished(() => void other.close());
    await until(() => once(other.listen(port, '127.0.0.1'), 'listening'));
  }

  const after = await cli.json(['status']);
  expect(after.url).not.toBe(before.url);
  expect(after.service.storeId).toBe(before.service.storeId);
  expect(heard.service).toBe('');
  expect(heard.responder).not.toBe('');
  expect(heard.responder).not.toContain(notice.apiKey);
});

test("a failed start gives the service's own reason", async () => {
  const cli = createCli();
  mkdirSync(cli.home);
  writeFileSync(join(cli.home, 'store'), 'not a folder');
  const { status, stderr } = await cli.run(['status']);
  expect(status).toBe(1);
  expect(stderr).toContain('The embedded service could not start.');
  expect(stderr).toContain(join(cli.home, 'store'));
});

test('it trims a large log, and exits when idle', async () => {
  const cli = createCli({ HOLDFAST_IDLE_EXIT: '1s' });
  mkdirSync(cli.home);
  const log = join(cli.home, 'service.log');
  writeFileSync(log, Buffer.alloc(5_000_000, 'x'));
  await cli.json(['status']);
  expect(statSync(log).size).toBeLessThan(100_000);
  await until(async () => expect(await findService(cli.home)).toBeNull());
});

test('"serve" on the default store stands in for it', async () => {
  const cli = createCli();
  const served = cli.start(['serve', '--addr', '127.0.0.1:0']);
  const [, url, keyFile] = await served.printed(/listening on (\S+)[^]*Key +in (\S+)/);
  expect(await cli.json(['status'])).toMatchObject({ url, keyFile, pid: served.child.pid });
  expect((await served.stop()).status).toBe(0);
});
