import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { backup, connect } from '../../client/api/index';
import { parseS3Address } from '../../service/storage/s3-address';
import { S3Storage } from '../../service/storage/s3-storage';
import { openBackends } from '../../service/store/backends';
import { S3_CREDENTIALS } from '../support/ceph';
import { createCli } from '../support/cli';
import { newS3Store, s3Environment } from '../support/engines';
import { s3Proxy, type Fault } from '../support/s3-proxy';
import { scratch } from '../support/scratch';
import { startTestService } from '../support/service';
import { describeStorage } from '../support/storage-conformance';
import { snapshotContents, writeFiles } from '../support/workbench';

async function open(endpoint?: string, settings = {}) {
  const { store, s3 } = newS3Store(endpoint);
  return S3Storage.open(parseS3Address(store), { ...s3, pageSize: 7, ...settings });
}

async function proxied(settings = {}) {
  const proxy = await s3Proxy();
  const storage = await open(proxy.url, settings);
  await storage.put('file', [Buffer.from('0123456789')]);
  return { ...proxy, storage };
}

async function clientOf({ url, apiKey }) {
  const connection = await connect({ server: url, apiKey, home: scratch(), retryFor: 0 });
  onTestFinished(() => connection.close());
  return {
    connection,
    save: (text: string) => backup(connection, { path: writeFiles(scratch(), { text }), name: 'work' }),
  };
}

const answer =
  (status: number, body: string): Fault =>
  (res) =>
    res.writeHead(status).end(body);
const refuse = (status: number, code: string) => answer(status, `<Error><Code>${code}</Code></Error>`);

describeStorage('Ceph', () => open());

test('throttling is waited out', async () => {
  const { storage, faults } = await proxied();
  faults.push(refuse(503, 'SlowDown'), refuse(503, 'SlowDown'));
  await storage.put('file', [Buffer.from('new')]);
  expect([String(await storage.get('file', 0, 9)), faults.length]).toEqual(['new', 0]);
});

test('a request that hangs and a reply that stalls are sent again', async () => {
  const { storage, faults } = await proxied({ stallTimeout: 1500 });
  faults.push(
    () => {},
    (_, pass) => pass({ replyBytes: 2 }),
  );
  expect([String(await storage.get('file', 2, 5)), faults.length]).toEqual(['23456', 0]);
});

test('bytes that are altered on their way are not stored', async () => {
  const { storage, faults } = await proxied();
  faults.push((_, pass) => pass({ body: Buffer.from('bad') }));
  await expect(storage.put('other', [Buffer.from('new')])).rejects.toMatchObject({ code: 'unavailable' });
  expect(await storage.get('other', 0, 9)).toBe(null);
});

test('trouble is never taken for absence, a short file or an empty listing', async () => {
  const { storage, faults } = await proxied();
  const page = '<html><body>Down for maintenance</body></html>';
  for (const trouble of [[refuse(404, 'NoSuchBucket')], [answer(404, page)], Array(3).fill(answer(200, page))]) {
    faults.push(...trouble);
    await expect(storage.get('file', 0, 100)).rejects.toMatchObject({ code: 'unavailable' });
  }
  faults.push(answer(200, page));
  await expect(storage.list('packs/').next()).rejects.toMatchObject({ code: 'unavailable' });
  faults.push(refuse(403, 'QuotaExceeded'));
  await expect(storage.put('file', [])).rejects.toMatchObject({ code: 'storage_full' });
});

test.for([
  ['no-such-bucket', {}, /s3:\/\/no-such-bucket\/x .*bucket does not exist/],
  ['holdfast', { AWS_ACCESS_KEY_ID: 'unknown' }, /Check AWS_ACCESS_KEY_ID/],
  ['holdfast', { AWS_SECRET_ACCESS_KEY: 'a-wrong-secret' }, /Check AWS_SECRET_ACCESS_KEY/],
  ['holdfast', { AWS_ACCESS_KEY_ID: '', AWS_SECRET_ACCESS_KEY: '' }, /No credentials were found/],
] as const)('the start names what is wrong: %s %j', async ([bucket, env, message]) => {
  const cli = createCli({ ...s3Environment(), ...env });
  const { status, stderr } = await cli.run(['serve', '--addr', '0', '--store', `s3://${bucket}/x`]);
  expect([status, stderr.trim().split('\n')]).toEqual([1, [expect.stringMatching(message)]]);
  for (const secret of ['a-wrong-secret', S3_CREDENTIALS.secretAccessKey]) expect(stderr).not.toContain(secret);
});

test('a second catalog is refused, even before the first pack', async () => {
  const options = newS3Store();
  const first = await startTestService(options);
  await expect(startTestService({ ...options, home: scratch() })).rejects.toThrow(/belongs to another catalog/);
  await expect(startTestService(options)).rejects.toThrow(/already using/);
  await (await clientOf(first)).save('still works');
  await first.restart();
  expect(await (await clientOf(first)).connection.snapshots()).toHaveLength(1);
});

test('a copy of the catalog may replace it, but an older copy is refused', async () => {
  const [database, copy] = [join(scratch(), 'catalog'), join(scratch(), 'copy')];
  const service = await startTestService({ ...newS3Store(), database });
  await service.stop();
  copyFileSync(database, copy);
  await service.restart({ database: copy });
  await (await clientOf(service)).save('only the copy knows this');
  await expect(service.restart({ database })).rejects.toThrow(/older copy/);
});

test('after a take-over, the former owner acknowledges and removes nothing', async () => {
  const options = newS3Store();
  const service = await startTestService(options);
  const { save } = await clientOf(service);
  await save('before');
  const repair = await openBackends({ ...options, home: scratch() });
  await repair.takeOver();
  await repair.close();
  await expect(save('after')).rejects.toThrow(/belongs to another catalog/);
  await expect(service.running.store.storage.remove('holdfast.json')).rejects.toThrow(/belongs to another catalog/);
});

test('a save is one put and one get, and with the cache a second read is none', async () => {
  const { url, requests } = await s3Proxy();
  const service = await startTestService({ ...newS3Store(url), cacheSize: 1 << 20 });
  const { connection, save } = await clientOf(service);
  const ofPacks = () => requests.splice(0).flatMap(({ method, path }) => (path.includes('/packs/') ? method : []));
  ofPacks();
  const { snapshot } = await save('cached');
  expect(requests.slice(0, 2).map(({ method }) => method)).toEqual(['PUT', 'GET']);
  expect(ofPacks()).toEqual(['PUT']);
  for (const expected of [['GET'], []]) {
    expect([await snapshotContents(connection, snapshot), ofPacks()]).toEqual([{ text: 'cached' }, expected]);
  }
});
