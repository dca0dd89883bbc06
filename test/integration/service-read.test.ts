import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { renameSync, rmSync, truncateSync } from 'node:fs';
import http2 from 'node:http2';
import { join } from 'node:path';
import { beforeEach, expect, it, vi } from 'vitest';
import { KiB } from '../../core/base/limits';
import { encodeIds } from '../../core/protocol/wire';
import { readWholeFile } from '../../core/tree/file-reader';
import { rootEntry } from '../../core/tree/snapshot';
import { markDamaged } from '../../service/catalog/objects/damage';
import { ensureVault, findVault } from '../../service/catalog/vaults';
import { readObjects } from '../../service/vault/read/read-objects';
import { vaultReader } from '../../service/vault/read/vault-reader';
import { chunk, packFiles, rawApi, tree } from '../support/raw-api';
import { startTestService } from '../support/service';

let service, api, store, gets;
beforeEach(async () => {
  service = await startTestService();
  [api, store] = [rawApi(service), service.running.store];
  gets = vi.spyOn(store.storage, 'get');
});

const ids = (objects) => objects.map(({ id }) => id);
const bytes = (objects) => objects.map((object) => object.bytes);
const hexOf = (buffers) => buffers.map((buffer) => buffer.toString('hex'));
const frameOf = (count, size, encoding = undefined) =>
  Array.from({ length: count }, () => chunk(encoding ? randomBytes(size / 2).toString(encoding) : randomBytes(size)));

it('stores a pack that is sent twice once, and leaves out frames with nothing new', async () => {
  const [old, fresh] = [frameOf(2, 10 * KiB), frameOf(1, KiB)];
  expect((await api.upload(old)).json.stored).toBe(2);
  expect((await api.upload(old)).json.stored).toBe(0);
  expect(packFiles(service)).toHaveLength(1);
  expect((await api.upload(old, fresh)).json.stored).toBe(1);
  expect((await api.get('/usage')).storedBytes).toBeLessThanOrEqual(60 * KiB);
  expect((await api.read('chunk', ids([...fresh, ...old]))).objects).toEqual(bytes([...fresh, ...old]));
});

it('fetches neighbouring frames in one get', async () => {
  const frames = [frameOf(3, KiB), frameOf(3, KiB, 'hex'), frameOf(3, KiB)];
  await api.upload(...frames);
  const wanted = [...frames.flat().reverse(), frames[0][0]];
  expect((await api.read('chunk', ids(wanted))).objects).toEqual(bytes(wanted));
  expect(gets).toHaveBeenCalledTimes(1);
});

it('cuts a few objects out of large frames, raw or compressed', async () => {
  const frames = [undefined, 'hex', 'hex', undefined, 'hex'].map((encoding) => frameOf(16, 64 * KiB, encoding));
  await api.upload(...frames);
  const wanted = frames.flatMap((frame) => frame.slice(3, 8));
  const { objects, received } = await api.read('chunk', ids(wanted));
  expect(hexOf(objects)).toEqual(hexOf(bytes(wanted)));
  expect(received).toBeLessThan(wanted.length * 64 * KiB);
});

it('serves manifests from the catalog, compressed', async () => {
  const { manifests } = tree(Object.fromEntries(Array.from({ length: 500 }, (_, n) => [`file-${n}`, 'same'])));
  await api.upload(manifests);
  const { objects, received } = await api.read('manifest', ids(manifests));
  expect(objects).toEqual(bytes(manifests));
  expect(received).toBeLessThan(Buffer.concat(objects).length / 2);
  expect(gets).not.toHaveBeenCalled();
});

it('reports objects that are unknown, or whose pack is gone or short, and sends the rest', async () => {
  const [gone, kept, cut, unknown] = frameOf(4, KiB);
  await api.upload([gone]);
  rmSync(join(service.store, packFiles(service)[0]));
  await api.upload([kept], [cut]);
  truncateSync(join(service.store, packFiles(service)[0]), 1.5 * KiB);
  expect((await api.read('chunk', ids([gone, kept, cut, unknown]))).objects).toEqual([null, kept.bytes, null, null]);
  expect((await api.read('chunk', [])).received).toBe(0);
});

it('takes a store that went away for an outage, not for absence', async () => {
  const [object] = frameOf(1, KiB);
  await api.upload([object]);
  renameSync(service.store, `${service.store}-away`);
  const replies = [await api.call('POST', '/read', encodeIds([object.id])), await api.upload(frameOf(1, KiB))];
  renameSync(`${service.store}-away`, service.store);
  expect(replies.map(({ status, json }) => [status, json.code])).toEqual(Array(2).fill([503, 'unavailable']));
  expect((await api.read('chunk', [object.id])).objects).toEqual([object.bytes]);
});

it('follows an object that moves during the read', async () => {
  const [object] = frameOf(1, KiB);
  await api.upload([object]);
  gets.mockImplementationOnce(async () => {
    await store.catalog.write(await findVault(store.catalog, 'default'), (trx) => markDamaged(trx, [object.id]));
    await api.upload([object]);
    return null;
  });
  expect((await api.read('chunk', [object.id])).objects).toEqual([object.bytes]);
});

it('reads a vault in process, and shows another vault none of it', async () => {
  await api.save({ folder: { file: 'content' } });
  const reader = vaultReader(store, await findVault(store.catalog, 'default'));
  const [snapshot] = await reader.snapshots('work');
  const entry = await reader.tree.lookup(rootEntry(snapshot), 'folder/file');
  expect(String(await readWholeFile(reader.tree, entry))).toBe('content');

  const other = await store.catalog.transaction((trx) => ensureVault(trx, 'other'));
  expect(await vaultReader(store, other).sources()).toEqual([]);
  const blocks = [];
  for await (const block of readObjects(store, other, [snapshot.root, entry.id])) blocks.push(block);
  expect(blocks).toEqual([{ unavailable: [snapshot.root, entry.id] }]);
});

it('reads little ahead of a client that takes nothing, and then drops it', async () => {
  const objects = frameOf(16, 1024 * KiB);
  await api.upload(...objects.map((object) => [object]));
  await service.restart({ stallTimeout: 1000 });
  gets = vi.spyOn(service.running.store.storage, 'get');
  const session = http2.connect(service.url, { settings: { initialWindowSize: 0 } });
  const headers = { ':method': 'POST', ':path': '/api/v1/read', authorization: `Bearer ${service.apiKey}` };
  const [error] = await once(session.request(headers).end(encodeIds(ids(objects))), 'error');
  session.destroy();
  expect(error.code).toBe('ERR_HTTP2_STREAM_ERROR');
  expect(gets.mock.calls.reduce((sum, [, , length]) => sum + length, 0)).toBeLessThanOrEqual(8192 * KiB);
});
