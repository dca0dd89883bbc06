import { once } from 'node:events';
import { cpSync, mkdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { connect, findService } from '../../client/api/index';
import { BIN, createCli, until } from '../support/cli';
import { rawApi } from '../support/raw-api';
import { scratch } from '../support/scratch';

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

test('a client replaces a service whose files are gone, but not in the middle of a request', async () => {
  const old = join(scratch(), 'old');
  cpSync(dirname(BIN), old, { recursive: true, filter: (path) => !path.endsWith('.bytecode') });
  const cli = createCli();
  await createCli({ HOLDFAST_HOME: cli.home }, join(old, 'holdfast.js')).json(['snapshots']);
  const first = await findService(cli.home);
  const pidAfterUse = async () => (await cli.json(['snapshots']), (await findService(cli.home)).pid);
  expect(await pidAfterUse()).toBe(first.pid);

  rmSync(old, { recursive: true });
  const { request, reply } = rawApi(first).open('PUT', '/api/v1/files/drop/slow', { 'content-length': 2 });
  request.write('a');
  expect(await pidAfterUse()).toBe(first.pid);
  request.end('b');
  expect((await reply).status).toBe(201);
  expect(await pidAfterUse()).not.toBe(first.pid);
  expect((await findService(cli.home)).url).toBe(first.url);
});

test('a client replaces an embedded service that names no build, but never a "serve" that stands in', async () => {
  const cli = createCli();
  const forgetBuild = () => {
    const file = join(cli.home, 'service.json');
    writeFileSync(file, JSON.stringify({ ...JSON.parse(readFileSync(file, 'utf8')), build: undefined }));
  };
  const pidAfterUse = async () => (await cli.json(['snapshots']), (await findService(cli.home)).pid);
  const first = await pidAfterUse();
  forgetBuild();
  expect(await pidAfterUse()).not.toBe(first);

  await cli.stopEmbedded();
  const standIn = await cli.serve({ store: join(cli.home, 'store') });
  forgetBuild();
  expect(await pidAfterUse()).toBe(standIn.child.pid);
});
