import { createHash } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, vi } from 'vitest';
import { MiB } from '../../core/base/limits';
import { HOUR } from '../../core/base/units';
import { rootEntry } from '../../core/tree/snapshot';
import { ObjectIntake } from '../../service/uploads/files/object-intake';
import { sweepUploads } from '../../service/uploads/staging/expiry';
import { expectError, noise, uploadApi, uploadBench } from '../support/uploads';
import { workbench } from '../support/workbench';

const digest = (name, bytes, encoding) => createHash(name).update(bytes).digest(encoding);
const setVault = (service, fields) =>
  service.running.store.catalog.transaction(({ db }) => db.updateTable('vaults').set(fields).execute());

describe.each(['HTTP/1.1', 'HTTP/2'])('parts over %s', (protocol) => {
  it('come in any order, again and in chunks, and survive a restart', async () => {
    const { service, api } = await uploadBench({}, { protocol });
    const id = await api.begin('a/b.txt');
    await api.ok(api.part(id, 3, 'three'));
    await api.ok(api.part(id, 1, 'wrong'));
    await api.ok(api.part(id, 1, 'one '));
    await service.restart();
    expect(expectError(await api.complete(id), 409, 'parts_missing').missing).toEqual([2]);
    const { request, reply } = api.open('PUT', `/api/v1/uploads/${id}/parts/2`);
    request.write('tw');
    request.end('o ');
    expect(await api.ok(reply)).toMatchObject({ number: 2, size: 4, sha256: digest('sha256', 'two ', 'hex') });
    expect((await api.get(`/uploads/${id}/parts`)).parts.map(({ size }) => size)).toEqual([4, 4, 5]);
    const result = await api.ok(api.complete(id));
    expect(await api.text('drop/a/b.txt')).toBe('one two three');
    expect(await api.ok(api.complete(id))).toEqual(result);
    expect(await api.snapshots()).toMatchObject([{ id: result.snapshot, details: { cause: 'upload' } }]);
    expectError(await api.part(id, 4, 'late'), 409, 'conflict');
    expect(api.segments()).toEqual([]);
  });

  it('leave the earlier copy in place when they break off', async () => {
    const { api } = await uploadBench({}, { protocol });
    const id = await api.begin('f', ['good']);
    const { request } = api.open('PUT', `/api/v1/uploads/${id}/parts/1`, { 'content-length': 20 * MiB });
    request.write(noise(9 * MiB));
    await vi.waitFor(() => expect(api.segments()).toHaveLength(2), 20_000);
    request.destroy(new Error('cut'));
    await vi.waitFor(() => expect(api.segments()).toHaveLength(1), 20_000);
    await api.ok(api.complete(id));
    expect(await api.text('drop/f')).toBe('good');
  });
});

it('gives the ids of a backup, whatever the size of the parts', async () => {
  const file = Buffer.concat([noise(5 * MiB + 7), Buffer.alloc(4 * MiB + 3), noise(MiB, 2)]);
  const { service, connection, backUp } = await workbench({ big: file });
  await backUp();
  const { id } = await connection.tree.lookup(rootEntry(await connection.latest('work')), 'big');
  const api = uploadApi(service);
  // Each commit adds a file with its parity, so it is the frames that show whether content is stored twice.
  const frames = service.running.store.catalog.db.selectFrom('frames').select('stored_size');
  const frameBytes = async () => (await frames.execute()).reduce((sum, frame) => sum + frame.stored_size, 0);
  const before = await frameBytes();
  for (const ends of [[], [1, 1, 70_001, 4 * MiB, 5 * MiB + 20_000, 9 * MiB]]) {
    const parts = [0, ...ends].map((start, at) => file.subarray(start, ends[at]));
    expect(await api.ok(api.complete(await api.begin('big', parts)))).toMatchObject({ id, size: file.length });
  }
  expect((await frameBytes()) - before).toBeLessThan(10_000);
});

it('refuses a part whose checksum does not match', async () => {
  const { api } = await uploadBench();
  const id = await api.begin('f');
  for (const [header, name] of Object.entries({ 'content-md5': 'md5', 'x-checksum-sha256': 'sha256' })) {
    for (const encoding of ['hex', 'base64']) {
      const headers = { [header]: digest(name, 'right', encoding) };
      await api.ok(api.part(id, 1, 'right', headers));
      expectError(await api.part(id, 1, 'wrong', headers), 400, 'checksum_mismatch');
    }
    expectError(await api.part(id, 1, 'wrong', { [header]: 'abc' }), 400, 'bad_request');
  }
  for (const number of [0, 10_001, 'x']) expectError(await api.part(id, number, 'x'), 400, 'bad_request');
  await api.ok(api.complete(id));
  expect(await api.text('drop/f')).toBe('right');
});

it('checks the list of parts and the stated size', async () => {
  const { api } = await uploadBench();
  const id = await api.begin('f', ['a', 'b'], { size: 3 });
  const listing = (...numbers) => api.complete(id, { parts: numbers.map((number) => ({ number })) });
  expect(expectError(await listing(1, 2, 5), 409, 'parts_missing').missing).toEqual([3, 4, 5]);
  expect(expectError(await listing(2), 409, 'parts_missing').missing).toEqual([1]);
  expect(expectError(await api.complete(id), 409, 'parts_missing').missing).toEqual([3]);
  expectError(await listing(1, 1), 400, 'bad_request');
  expectError(await api.complete(id, { parts: [{ number: 1, sha256: '0'.repeat(64) }] }), 400, 'checksum_mismatch');
  expectError(await api.part(id, 3, 'cd'), 413, 'too_large');
  await api.ok(api.part(id, 3, 'c'));
  expect(await api.ok(listing(3, 2, 1))).toMatchObject({ size: 3 });
  expectError(await api.complete(await api.begin('none')), 409, 'parts_missing');
  expect(await api.ok(api.complete(await api.begin('empty', [], { size: 0 })))).toMatchObject({ size: 0, id: null });
});

it('copies a part from a range of an earlier version', async () => {
  const { api } = await uploadBench();
  const { snapshot } = await api.ok(api.put('drop/old', '0123456789'));
  await api.ok(api.put('drop/old', 'replaced'));
  const id = await api.begin('new', ['<']);
  const copy = (range) =>
    api.call('POST', `/uploads/${id}/parts/2/copy`, { source: 'drop', path: 'old', snapshot, ...range });
  expectError(await copy({ offset: 8, length: 3 }), 416, 'range_not_satisfiable');
  await api.ok(copy({ offset: 2, length: 5 }));
  await api.ok(api.complete(id));
  expect(await api.text('drop/new')).toBe('<23456');
});

it('lists unfinished uploads by prefix and in pages, and cancels them', async () => {
  const { api, pass } = await uploadBench();
  const ids = [];
  for (const path of ['é/1', 'other', 'é/2', 'é/3']) {
    ids.push(await api.begin(path, ['x']));
    pass(5);
  }
  const first = await api.get('/uploads?prefix=%C3%A9/&limit=2');
  expect(first.uploads.map(({ path }) => path)).toEqual(['é/1', 'é/2']);
  expect(await api.get(`/uploads?prefix=%C3%A9/&after=${first.next}`)).toMatchObject({
    uploads: [{ path: 'é/3' }],
    next: null,
  });
  for (const query of ['prefix=%25', 'source=else']) expect((await api.get(`/uploads?${query}`)).uploads).toEqual([]);
  for (const id of [...ids, ids[0]]) expect((await api.call('DELETE', `/uploads/${id}`)).status).toBe(204);
  expectError(await api.part(ids[0], 1, 'x'), 404, 'not_found');
  expect(api.segments()).toEqual([]);
});

it('frees expired uploads and stray segments, and nothing else', async () => {
  const { service, api, pass } = await uploadBench({ uploadExpiry: HOUR });
  const [idle, busy] = [await api.begin('idle', ['x']), await api.begin('busy', ['a'])];
  pass(0.75 * HOUR);
  await api.ok(api.part(busy, 2, 'b'));
  const { request, reply } = api.open('PUT', `/api/v1/uploads/${busy}/parts/3`);
  request.write(Buffer.alloc(8 * MiB));
  await vi.waitFor(() => expect(api.segments()).toHaveLength(4), 20_000);
  writeFileSync(join(service.store, `uploads/default/${'0'.repeat(32)}.0`), 'stray');
  pass(0.5 * HOUR);
  expectError(await api.complete(idle), 404, 'not_found');
  await sweepUploads(service.running.store);
  expect(api.segments()).toHaveLength(3);
  request.end('c');
  await api.ok(reply);
  expect(await api.ok(api.complete(busy))).toMatchObject({ size: 8 * MiB + 3 });

  await api.begin('left', ['x']);
  pass(2 * HOUR);
  await service.restart();
  await vi.waitFor(() => expect(api.segments()).toEqual([]), 20_000);
});

it('keeps every file of uploads and backups that end at once', async () => {
  const { service, api } = await uploadBench();
  const ids = await Promise.all(['a', 'b', 'd/c', 'd/e'].map((path) => api.begin(path, [path])));
  // Lands between the edit of the tree and its commit, as one from another node would.
  const before = vi.fn().mockImplementationOnce(() => api.ok(api.save({ saved: 's' }, { source: 'drop' })));
  service.running.store.commitHooks.push({ before });
  await Promise.all([...ids, ...ids].map((id) => api.ok(api.complete(id))));
  for (const path of ['a', 'b', 'd/c', 'd/e']) expect(await api.text(`drop/${path}`)).toBe(path);
  expect(await api.text('drop/saved')).toBe('s');
  expect(await api.snapshots()).toHaveLength(5);
});

it('lets one of two uploads that must not overwrite have the path', async () => {
  const { api } = await uploadBench();
  const ids = [await api.begin('f', ['1'], { overwrite: false }), await api.begin('f', ['2'], { overwrite: false })];
  const replies = await Promise.all(ids.map((id) => api.complete(id)));
  expect(replies.map(({ status }) => status).sort()).toEqual([200, 409]);
  expectError(await api.call('POST', '/uploads', { source: 'drop', path: 'f', overwrite: false }), 409, 'conflict');
});

it('makes no second snapshot after a failure that followed the commit', async () => {
  const { service, api } = await uploadBench();
  const id = await api.begin('f', ['once'], { overwrite: false });
  const { catalog, commitHooks } = service.running.store;
  commitHooks.push({ after: () => vi.spyOn(catalog, 'write').mockRejectedValue(new Error('crash')) });
  expect((await api.complete(id)).status).toBe(500);
  await service.restart();
  const { snapshot } = await api.ok(api.complete(id));
  expect(await api.snapshots()).toMatchObject([{ id: snapshot }]);
  expect(api.segments()).toEqual([]);
});

it('stores the content again if it was collected before the commit', async () => {
  const { service, api } = await uploadBench();
  const { catalog, commitHooks } = service.running.store;
  const collect = () =>
    catalog.transaction(async ({ db }) => {
      await db.deleteFrom('objects').execute();
      await db.updateTable('vaults').set({ epoch: 2 }).execute();
    });
  commitHooks.push({ before: vi.fn().mockImplementationOnce(collect) });
  await api.ok(api.complete(await api.begin('f', [noise(MiB)])));
  expect((await api.call('GET', '/files/drop/f')).bytes.equals(noise(MiB))).toBe(true);
});

it('asks again for a part that storage has altered', async () => {
  const { service, api } = await uploadBench();
  const id = await api.begin('f', ['sound']);
  writeFileSync(join(service.store, api.segments()[0]), 'rusty');
  expect(expectError(await api.complete(id), 409, 'parts_missing').missing).toEqual([1]);
  await api.ok(api.part(id, 1, 'sound'));
  await api.ok(api.complete(id));
  expect(await api.text('drop/f')).toBe('sound');
});

it('counts parts against the quota', async () => {
  const { service, api } = await uploadBench();
  await setVault(service, { quota_bytes: 1_000_000 });
  const [first, second] = [await api.begin('a', [noise(600_000)]), await api.begin('b')];
  expectError(await api.part(second, 1, noise(600_000)), 507, 'quota_exceeded');
  const { request, reply } = api.open('PUT', `/api/v1/uploads/${second}/parts/1`, { 'transfer-encoding': 'chunked' });
  request.end(noise(600_000));
  expectError(await reply, 507, 'quota_exceeded');
  await api.call('DELETE', `/uploads/${first}`);
  await api.ok(api.part(second, 1, noise(600_000)));
  await api.ok(api.complete(second));
});

it('says why a sealed vault takes and gives no files', async () => {
  const { service, api } = await uploadBench();
  const id = await api.begin('f');
  await setVault(service, { seal: 'wrapped' });
  const target = { source: 'drop', path: 'f' };
  for (const reply of [
    await api.call('POST', '/uploads', target),
    await api.call('POST', '/links', target),
    await api.part(id, 1, 'x'),
    await api.put('drop/f', 'x'),
    await api.call('GET', '/files/drop/f'),
    await api.call('GET', '/entries/drop'),
  ]) {
    expect(expectError(reply, 409, 'sealed').message).toContain('passphrase');
  }
  expect(api.segments()).toEqual([]);
});

it('stops a completion that is cancelled before its commit, and says so of a cancel that comes too late', async ({
  onTestFinished,
}) => {
  const { service, api } = await uploadBench();
  const cancel = (id) => api.call('DELETE', `/uploads/${id}?unlessCommitted=true`);
  const [early, late] = [await api.begin('early', ['x']), await api.begin('late', ['y'])];
  const flush = vi.spyOn(ObjectIntake.prototype, 'flush').mockImplementationOnce(async function () {
    await api.ok(cancel(early));
    await this.flush();
  });
  onTestFinished(() => flush.mockRestore());
  expectError(await api.complete(early), 404, 'not_found');
  expect(await api.snapshots()).toEqual([]);

  let during;
  service.running.store.commitHooks.push({ before: async () => void (during = await cancel(late)) });
  await api.ok(api.complete(late));
  for (const reply of [during, await cancel(late)]) expectError(reply, 409, 'conflict');
  expect(await api.text('drop/late')).toBe('y');
});
