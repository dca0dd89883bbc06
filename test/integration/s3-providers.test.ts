/** What providers answer that the test gateway never does. The replies are those of their documentation and users' reports. */
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { afterEach, beforeEach, expect, it, onTestFinished, vi } from 'vitest';
import { HOUR, SECOND } from '../../core/base/units';
import { parseS3Address } from '../../service/storage/s3-address';
import { S3Storage } from '../../service/storage/s3-storage';
import { OwnedStorage } from '../../service/store/owned-storage';
import { scratch } from '../support/scratch';
import { startTestService } from '../support/service';
import { writeFiles } from '../support/write-files';

interface Refusal {
  status: number;
  code: string;
  message: string;
  headers?: Record<string, string>;
}

/** A bucket in memory that lists nothing. `refuse` may answer any request in its place. */
async function bucket() {
  const objects = new Map<string, Buffer>();
  const regions: string[] = [];
  const state = { regions, refuse: (_method: string, _region: string): Refusal | undefined => undefined };
  const server = createServer(async (req, res) => {
    const [body, path] = [await buffer(req), req.url!.split('?')[0]!];
    regions.push(/\/\d{8}\/([^/]+)\//.exec(req.headers.authorization!)![1]!);
    const absent = req.method === 'GET' && !objects.has(path) && { status: 404, code: 'NoSuchKey', message: '' };
    const refusal = state.refuse(req.method!, regions.at(-1)!);
    if (!refusal && req.url!.includes('list-type'))
      return res.end('<ListBucketResult><IsTruncated>false</IsTruncated></ListBucketResult>');
    const failure: Refusal | false = refusal ?? absent;
    if (failure) {
      const { status, headers, code, message } = failure;
      return res.writeHead(status, headers).end(`<Error><Code>${code}</Code><Message>${message}</Message></Error>`);
    }
    if (req.method === 'PUT') objects.set(path, body);
    res.setHeader('ETag', '"1"').end(req.method === 'GET' ? objects.get(path) : '');
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  const endpoint = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  const s3 = { endpoint, credentials: { accessKeyId: 'id', secretAccessKey: 'secret' } };
  const open = async () => {
    const storage = await S3Storage.open(parseS3Address('s3://bucket/prefix'), s3);
    onTestFinished(() => storage.close());
    return storage;
  };
  return Object.assign(state, { s3, open });
}

beforeEach(() => {
  for (const name of ['AWS_REGION', 'AWS_DEFAULT_REGION', 'AWS_PROFILE']) vi.stubEnv(name, undefined);
  for (const name of ['AWS_CONFIG_FILE', 'AWS_SHARED_CREDENTIALS_FILE']) vi.stubEnv(name, '/dev/null');
  vi.stubEnv('AWS_EC2_METADATA_DISABLED', 'true');
});

afterEach(() => {
  vi.unstubAllEnvs();
  vi.useRealTimers();
});

it("counts Backblaze's cap as full, and starts all the same", async () => {
  const store = await bucket();
  const service = await startTestService({ store: 's3://bucket/prefix', s3: store.s3, home: scratch() });
  const capped = {
    status: 403,
    code: 'AccessDenied',
    message: 'Cannot upload files, storage cap exceeded. See the Caps page.',
  };
  store.refuse = (method) => (method === 'PUT' ? capped : undefined);
  await service.restart();
  await expect(service.running.store.storage.put('packs/a', [Buffer.of(1)])).rejects.toMatchObject({
    code: 'storage_full',
    message: expect.stringMatching(/packs\/a.*storage cap exceeded/),
  });
});

it.each([
  [
    403,
    'AccessDenied',
    'User: me is not authorized to perform: kms:Decrypt on resource: key',
    /KMS key must be enabled/,
  ],
  [400, 'KMS.DisabledException', 'The key is disabled', /KMS key must be enabled/],
  [403, 'InvalidObjectState', 'The operation is not valid for the storage class', /archived.*lifecycle rule/],
  [
    403,
    'AccessDenied',
    'Cannot download file, download bandwidth or transaction (Class B) cap exceeded',
    /Raise that cap/,
  ],
  [403, 'AccessDenied', 'Access Denied', /must be allowed to list/],
])("shows the object and the store's own words: %i %s, %s", async (status, code, message, advice) => {
  const store = await bucket();
  const storage = await store.open();
  store.refuse = () => ({ status, code, message });
  const error = await storage.get('packs/a', 0, 1).catch((failure) => failure);
  expect(error).toMatchObject({ code: 'unavailable', message: expect.stringMatching(advice) });
  expect(error.message).toContain(`packs/a: ${code}, HTTP ${status}: "${message}"`);
});

it("takes the default profile's region, and learns the bucket's own once", async () => {
  vi.stubEnv('AWS_CONFIG_FILE', join(writeFiles(scratch(), { config: '[default]\nregion = eu-north-1\n' }), 'config'));
  const store = await bucket();
  const moved = {
    status: 301,
    code: 'PermanentRedirect',
    message: '',
    headers: { 'x-amz-bucket-region': 'eu-west-3' },
  };
  store.refuse = (_, region) => (region === 'eu-west-3' ? undefined : moved);
  const storage = await store.open();
  await storage.put('a', [Buffer.of(1)]);
  await storage.get('a', 0, 1);
  expect(store.regions).toEqual(['eu-north-1', 'eu-west-3', 'eu-west-3', 'eu-west-3']);
});

it('rewrites the owner four times in an hour of steady writing', async () => {
  const { catalog } = (await startTestService()).running.store;
  const files = new Map<string, Buffer>();
  let tokens = 0;
  const storage = {
    location: 'memory',
    put: async (name, parts) => void ((tokens += Number(name === 'owner')), files.set(name, Buffer.concat(parts))),
    get: async (name) => files.get(name) ?? null,
  };
  const owned = new OwnedStorage(storage as never, catalog);
  await owned.claim();
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] });
  for (let passed = 0; passed < HOUR; passed += 10 * SECOND) {
    await owned.put('pack', [Buffer.of(1)]);
    vi.advanceTimersByTime(10 * SECOND);
  }
  await owned.close();
  // One more each for the start and the end.
  expect(tokens).toBe(1 + 4 + 1);
});
