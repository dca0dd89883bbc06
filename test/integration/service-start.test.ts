import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import http2 from 'node:http2';
import { join, resolve } from 'node:path';
import { sql } from 'kysely';
import { expect, it, onTestFinished } from 'vitest';
import { rawApi } from '../support/raw-api';
import { scratch } from '../support/scratch';
import { startTestService } from '../support/service';

const refusal = (code, cause) => ({ code, message: expect.stringContaining(cause) });

it('makes a key once, and keeps it and the store from other users', async () => {
  const first = await startTestService();
  const { storeId } = await rawApi(first).get('/info');
  await first.stop();
  expect(readdirSync(first.store).sort()).toEqual([
    'api-key',
    'catalog.sqlite',
    'holdfast.json',
    'holdfast.json.copy',
    'lock',
    'reserve',
    'tmp',
  ]);
  const modes = ['', 'api-key', 'catalog.sqlite'].map((name) => statSync(join(first.store, name)).mode & 0o777);
  expect(modes).toEqual([0o700, 0o600, 0o600]);
  const second = await startTestService({ store: first.store });
  expect(second.apiKey).toBe(first.apiKey);
  expect(await rawApi(second).get('/info')).toMatchObject({ storeId, vault: 'default', role: 'admin', seal: null });
});

it('reads a key file as Windows saves it', async () => {
  const store = scratch();
  writeFileSync(join(store, 'api-key'), Buffer.from('\ufeffmy-key\r\n', 'utf16le'));
  expect((await startTestService({ store })).apiKey).toBe('my-key');
});

it('refuses a second service on a folder, and starts after the first is killed', async () => {
  const store = scratch();
  const script = `require(${JSON.stringify(resolve('service/app/service.ts'))})
    .startService({ host: '127.0.0.1', port: 0, apiKey: 'key', logLevel: 'silent', store: process.argv[1] })
    .then(({ url }) => console.log(url))`;
  const child = spawn(process.execPath, ['--import', 'tsx', '-e', script, store], {
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  onTestFinished(() => void child.kill('SIGKILL'));
  const url = String(await once(child.stdout, 'data')).trim();
  await expect(startTestService({ store })).rejects.toMatchObject(refusal('conflict', store));
  const { snapshot } = (await rawApi({ url, apiKey: 'key' }).save({ a: 'one' })).json;
  child.kill('SIGKILL');
  await once(child, 'exit');

  const next = await startTestService({ store });
  expect((await rawApi(next).get('/snapshots')).snapshots).toEqual([snapshot]);
  await expect(startTestService({ store })).rejects.toMatchObject({ code: 'conflict' });
});

it('names a port that is taken, and lets go of the folder', async () => {
  const [{ port }, store] = [await startTestService(), scratch()];
  await expect(startTestService({ port, store })).rejects.toMatchObject({
    ...refusal('io', `127.0.0.1:${port}`),
    cause: { code: 'EADDRINUSE' },
  });
  expect((await startTestService({ store })).port).not.toBe(port);
});

it.each([
  [{ apiKey: '' }, 'usage', 'API key'],
  [{ apiKey: 'two\nlines' }, 'usage', 'API key'],
  [{ logLevel: 'loud' }, 'usage', '"loud"'],
  [{ port: 70_000 }, 'usage', '70000'],
  [{ store: resolve('package.json') }, 'store_unusable', 'package.json'],
  [{ tls: { cert: Buffer.from('no'), key: Buffer.from('no') } }, 'tls', 'PEM'],
])('names the cause of a failed start %#', async (options, code, cause) => {
  await expect(startTestService(options)).rejects.toMatchObject(refusal(code, cause));
});

it('refuses a store of a newer format untouched', async () => {
  const store = scratch();
  writeFileSync(join(store, 'holdfast.json'), '{"format":3}');
  await expect(startTestService({ store })).rejects.toMatchObject(refusal('newer_format', 'Update Holdfast'));
  expect(readdirSync(store)).toEqual(['holdfast.json']);
});

it('refuses a catalog of a newer schema untouched', async () => {
  const service = await startTestService();
  await service.running.store.catalog.transaction(({ db }) =>
    sql`insert into kysely_migration values ('999-later', '2099-01-01')`.execute(db),
  );
  await service.stop();
  const catalog = () => readFileSync(join(service.store, 'catalog.sqlite'));
  const before = catalog();
  await expect(service.restart()).rejects.toMatchObject(refusal('newer_format', '999-later'));
  expect(catalog().equals(before)).toBe(true);
});

it.each([
  ['packs without a catalog', 'catalog.sqlite', null, 'holdfast repair'],
  ['a damaged catalog', 'catalog.sqlite', 'x'.repeat(5000), 'is damaged'],
  ['a catalog without its storage', 'holdfast.json', null, 'mounted'],
  ["another store's catalog", 'holdfast.json', '{"format":1,"storeId":"other"}', 'another store'],
])('refuses %s', async (_what, name, content, cause) => {
  const service = await startTestService();
  await rawApi(service).save({ a: 'one' });
  await service.stop();
  if (content) writeFileSync(join(service.store, name), content);
  else rmSync(join(service.store, name));
  await expect(service.restart()).rejects.toMatchObject(refusal('store_unusable', cause));
});

it('clears unfinished files at the start', async () => {
  const store = scratch();
  mkdirSync(join(store, 'tmp'));
  const [unfinished, foreign] = ['0b0e3d0a-55c6-4c1f-9a57-0f6d1e1f7c11', 'notes.txt'];
  for (const name of [unfinished, foreign]) writeFileSync(join(store, 'tmp', name), 'x');
  await startTestService({ store });
  expect(readdirSync(join(store, 'tmp'))).toEqual([foreign]);
});

it('stops when idle, though a connection stays open', async () => {
  const service = await startTestService({ idleExit: 300 });
  const session = http2.connect(service.url).on('error', () => {});
  await Promise.all([service.running.closed, new Promise((resolve) => session.on('close', resolve))]);
  await expect(rawApi(service).get('/info')).rejects.toMatchObject({ code: 'ECONNREFUSED' });
});

it('logs JSON lines with no key and no query string', async () => {
  const logFile = join(scratch(), 'service.log');
  const service = await startTestService({ logFile, logLevel: 'debug' });
  await rawApi(service).get('/info?signature=secret-one');
  await rawApi({ ...service, apiKey: 'secret-two' }).get('/info');
  await service.stop();
  const text = readFileSync(logFile, 'utf8');
  const lines = text
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  expect(lines).toContainEqual(expect.objectContaining({ level: 'debug', path: '/api/v1/info', status: 200 }));
  expect(lines).toContainEqual(expect.objectContaining({ level: 'warn', msg: 'key refused' }));
  expect(text).not.toMatch(new RegExp(`secret-|${service.apiKey}`));
});
