import { readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, vi } from 'vitest';
import { MiB } from '../../core/base/limits';
import { expectError, noise, uploadApi, uploadBench } from '../support/uploads';
import { workbench } from '../support/workbench';

const PNG = readFileSync(join(__dirname, '../../media/icon.png'));

async function form(files) {
  const data = new FormData();
  for (const [name, bytes] of files) data.append('file', new Blob([bytes]), name);
  const encoded = new Response(data);
  return [Buffer.from(await encoded.arrayBuffer()), { 'content-type': encoded.headers.get('content-type') }];
}

it('adds to and removes from a backup, with the totals that a backup would count', async () => {
  const many = Object.fromEntries(Array.from({ length: 300 }, (_, at) => [`many/${at}`, `${at}`]));
  const { service, folder, connection, backUp, contents, write } = await workbench({ ...many, 'a/old': 'old' });
  await backUp();
  const api = uploadApi(service);
  await api.ok(api.put('work/many/150', 'changed'));
  await api.ok(api.put('work/a/b/c/new', 'new'));
  await api.ok(api.put('work/gone', 'gone'));
  await api.ok(api.call('DELETE', '/files/work/gone'));
  const uploaded = await connection.latest('work');
  expect(uploaded.changes).toEqual([{ path: 'gone', kind: 'file', change: 'deleted' }]);
  write({ 'many/150': 'changed', 'a/b/c/new': 'new' });
  symlinkSync('a', join(folder, 'link'));
  await backUp();
  const backedUp = await connection.latest('work');
  expect(backedUp.id).not.toBe(uploaded.id);
  expect(uploaded.totals).toEqual(backedUp.totals);
  // The last upload has all that was uploaded, which the folder may lack. No thinning may remove it.
  expect((await api.snapshots()).filter(({ pinned }) => pinned).map(({ id }) => id)).toEqual([uploaded.id]);
  expect({ ...(await contents(uploaded)), link: '-> a' }).toEqual(await contents(backedUp));
  expect((await api.get(`/entries/work/a?snapshot=${uploaded.id}`)).entry.size).toBe(6);

  for (const path of ['a', 'a/old/below', 'link/below'])
    expectError(await api.put(`work/${path}`, 'x'), 409, 'conflict');
  expectError(await api.call('DELETE', '/files/work/a'), 409, 'conflict');
  expectError(await api.call('DELETE', '/files/work/nothing'), 404, 'not_found');
  expectError(await api.call('DELETE', '/files/work/'), 400, 'bad_request');
});

it('lists in pages, and serves ranges of any snapshot', async () => {
  const { api } = await uploadBench();
  const { snapshot } = await api.ok(api.put('drop/a', '0123456789'));
  for (const name of ['a', 'b', 'c']) await api.ok(api.put(`drop/${name}`, name));
  const first = await api.get('/entries/drop?limit=2');
  expect(first.entries.map(({ name }) => name)).toEqual(['a', 'b']);
  expect(await api.get(`/entries/drop/?after=${first.next}`)).toMatchObject({ entries: [{ name: 'c' }], next: null });
  const range = await api.call('GET', `/files/drop/a?snapshot=${snapshot}`, undefined, { range: 'bytes=2-4' });
  expect([range.status, range.bytes.toString()]).toEqual([206, '234']);
  await api.ok(api.put('other/a', 'x'));
  expectError(await api.call('GET', `/files/other/a?snapshot=${snapshot}`), 404, 'not_found');
});

it('keeps names and metadata as text', async () => {
  const { api } = await uploadBench();
  const metadata = { 'a\r\nSet-Cookie: x': '<b>é😀\u007f</b>' };
  const name = '"\r\nSet-Cookie: y <i>é\udcff.html';
  await api.ok(api.complete(await api.begin(name, ['x'], { metadata, contentType: 'text/x-own' })));
  const [entry] = (await api.get('/entries/drop')).entries;
  expect(entry).toMatchObject({ name, metadata, contentType: 'text/x-own' });
  const { status, headers } = await api.call('HEAD', `/files/drop/${entry.href}?download=true`);
  expect(status).toBe(200);
  expect(headers).toMatchObject({ 'content-type': 'text/x-own', 'content-length': '1' });
  expect(headers['content-disposition']).toMatch(/^attachment/);
  expect(headers['set-cookie']).toBeUndefined();
  expect(JSON.parse(headers['x-holdfast-metadata'])).toEqual(metadata);
  const begin = (fields) => api.call('POST', '/uploads', { source: 'drop', path: 'f', ...fields });
  expectError(await begin({ contentType: 'a/b;\r\nX: y' }), 400, 'bad_request');
  for (const path of ['', '/', '../x', 'a/../b', 'a\0b', 'folder/', 'x'.repeat(256)]) {
    expectError(await begin({ path }), 400, 'bad_request');
  }
  expectError(await begin({ source: 'a:b' }), 400, 'usage');
  expectError(await api.put('drop/%2e%2e/x', 'x'), 400, 'bad_request');
});

describe.each(['HTTP/1.1', 'HTTP/2'])('a form over %s', (protocol) => {
  it('makes one snapshot of its files', async () => {
    const { api } = await uploadBench({}, { protocol });
    const files = [
      ['naïve 日本.txt', 'text'],
      ['empty', ''],
      ['big', noise(9 * MiB)],
    ];
    const reply = await api.ok(api.call('POST', '/files/drop/in', ...(await form(files))));
    expect(reply.files.map(({ path }) => path)).toEqual(files.map(([name]) => `in/${name}`));
    expect(await api.snapshots()).toHaveLength(1);
    expect((await api.call('GET', '/files/drop/in/big')).bytes.equals(files[2][1])).toBe(true);
    expect(api.segments()).toEqual([]);
  });

  it('keeps the folders in its names, if they stay below its own', async () => {
    const { api } = await uploadBench({}, { protocol });
    const post = async (...names) =>
      api.call('POST', '/files/drop/in', ...(await form(names.map((name) => [name, name]))));
    const { files } = await api.ok(post('a/x', 'b/c/x', 'd\\x', '/home/me/y', 'C:\\Users\\me\\z'));
    expect(files.map(({ path }) => path)).toEqual(['in/a/x', 'in/b/c/x', 'in/d/x', 'in/y', 'in/z']);
    expect(await api.text('drop/in/b/c/x')).toBe('b/c/x');
    for (const names of [['../x'], ['e/..\\..\\x'], ['e/'], ['.'], ['e', 'e/x'], ['e/x', 'e'], ['e/x', './e//x']]) {
      expect((await post(...names)).status, names.join()).toBeGreaterThanOrEqual(400);
    }
    expect(await api.snapshots()).toHaveLength(1);
  });

  it('is refused whole if any of it is wrong', async () => {
    const { api } = await uploadBench({ uploadRules: { maxSize: MiB } }, { protocol });
    const post = (...request) => api.call('POST', '/files/drop', ...request);
    expectError(
      await post(
        ...(await form([
          ['a', 'x'],
          ['b', noise(2 * MiB)],
        ])),
      ),
      413,
      'too_large',
    );
    expectError(
      await post(
        ...(await form([
          ['a', 'x'],
          ['a', 'y'],
        ])),
      ),
      400,
      'bad_request',
    );
    expectError(await post({ not: 'a form' }), 400, 'bad_request');
    const [bytes, headers] = await form([
      ['a', 'x'],
      ['b', noise(1000)],
    ]);
    expectError(await post(bytes.subarray(0, -500), headers), 400, 'malformed');
    expectError(await post(bytes, { 'content-type': 'multipart/form-data' }), 400, 'malformed');
    expect(api.segments()).toEqual([]);
    const { request } = api.open('POST', '/api/v1/files/drop', { ...headers, 'content-length': bytes.length });
    request.write(bytes.subarray(0, -500));
    await vi.waitFor(() => expect(api.segments()).toHaveLength(1), 20_000);
    request.destroy(new Error('cut'));
    await vi.waitFor(() => expect(api.segments()).toEqual([]), 20_000);
    expect(await api.snapshots()).toEqual([]);
  });
});

it('holds uploads to the limits on size and extension', async () => {
  const { api } = await uploadBench({
    uploadRules: { maxSize: 10, denyExtensions: ['exe'], allowExtensions: ['.TXT', 'exe'] },
  });
  await api.ok(api.put('drop/a.txt', '0123456789'));
  expectError(await api.put('drop/a.txt', '0123456789!'), 413, 'too_large');
  expectError(await api.part(await api.begin('b.txt', ['012345']), 2, '012345'), 413, 'too_large');
  for (const name of ['a.EXE', 'a.exe.%20', 'a.png', 'txt']) {
    expectError(await api.put(`drop/${name}`, 'x'), 415, 'unsupported_type');
  }
});

it('tells the type by the content, not by the name or the header', async () => {
  const { service, api } = await uploadBench({ uploadRules: { allowTypes: ['image/*', 'text/csv'] } });
  await api.ok(api.put('drop/picture', PNG));
  await api.ok(api.put('drop/table.csv', Buffer.from('\ufeffa,b\r\n', 'utf16le')));
  await api.ok(api.put('drop/drawing.svg', '<?xml version="1.0"?><svg/>'));
  expectError(await api.put('drop/fake.png', '#!/bin/sh', { 'content-type': 'image/png' }), 415, 'unsupported_type');
  expectError(await api.put('drop/fake.csv', '%PDF-1.7\n'), 415, 'unsupported_type');
  await service.restart({ uploadRules: { denyTypes: ['image/png'] } });
  const split = await api.begin('notes.txt', [PNG.subarray(0, 2), PNG.subarray(2)]);
  expect(expectError(await api.complete(split), 415, 'unsupported_type').message).toContain('image/png');
});
