import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { MINUTE } from '../../core/base/units';
import { createCli } from '../support/cli';
import { scratch } from '../support/scratch';
import { startTestService } from '../support/service';
import { expectError, uploadApi, uploadBench } from '../support/uploads';

const link = (api, fields) => api.ok(api.call('POST', '/links', { source: 'drop', path: 'f', ...fields }));

it('gives the version that was shared until the link expires, and never logs the link', async () => {
  const logFile = join(scratch(), 'log');
  const { service, api, pass } = await uploadBench({ logFile, logLevel: 'debug' });
  await api.ok(api.put('drop/f', 'first'));
  const { url } = await link(api, { expiresIn: 600 });
  await api.ok(api.put('drop/f', 'second'));
  await service.restart();
  expect((await api.follow('GET', url)).bytes.toString()).toBe('first');
  expect((await api.follow('GET', url, undefined, { range: 'bytes=-2' })).bytes.toString()).toBe('st');
  pass(10 * MINUTE);
  expectError(await api.follow('GET', url), 403, 'link_expired');
  await service.stop();
  const log = readFileSync(logFile, 'utf8');
  expect(log).toContain('/shared/file/f');
  expect(log).not.toContain(url.slice(-20));
});

it('refuses a link that was altered or is put to another use', async () => {
  const { api } = await uploadBench();
  for (const name of ['f', 'secret']) await api.ok(api.put(`drop/${name}`, name));
  const { url } = await link(api, {});
  const [, start, payload, signature] = /^(.*=)(.*)\.(.*)$/.exec(url);
  const grant = JSON.parse(Buffer.from(payload, 'base64url'));
  const granting = (fields) =>
    `${start}${Buffer.from(JSON.stringify({ ...grant, ...fields })).toString('base64url')}.${signature}`;
  expect(granting({})).toBe(url);
  for (const altered of [
    granting({ expires: grant.expires + 1 }),
    granting({ vault: grant.vault + 1 }),
    granting({ target: { ...grant.target, path: 'secret' } }),
    url.slice(0, -1),
    `${url}A`,
    `${url}&link=x`,
    url.replace('/f?', '/secret?'),
    url.split('?')[0],
  ]) {
    expectError(await api.follow('GET', altered), 403, 'link_invalid');
  }
  expectError(await api.follow('PUT', url, Buffer.from('x')), 405, 'method_not_allowed');
  expectError(await api.follow('PUT', url.replace('/file/', '/upload/'), Buffer.from('x')), 403, 'link_invalid');
  expectError(await api.follow('GET', `/api/v1/files/drop/f?${url.split('?')[1]}`), 401, 'unauthorized');
  const other = await uploadBench();
  await other.api.ok(other.api.put('drop/f', 'f'));
  await link(other.api, {});
  expectError(await other.api.follow('GET', url), 403, 'link_invalid');
});

it('takes a file through an upload link, and gives none', async () => {
  const { api } = await uploadBench();
  const { url } = await link(api, { method: 'PUT', path: 'in/report', overwrite: false });
  await api.ok(api.follow('PUT', url, Buffer.from('report')));
  expect(await api.text('drop/in/report')).toBe('report');
  expectError(await api.follow('PUT', url, Buffer.from('again')), 409, 'conflict');
  expectError(await api.follow('GET', url), 405, 'method_not_allowed');
});

it('answers only the set origins', async () => {
  const { service, api } = await uploadBench();
  const { url } = await link(api, { method: 'PUT' });
  const allowed = async (origin) =>
    (await api.follow('OPTIONS', url, undefined, { origin, 'access-control-request-method': 'PUT' })).headers[
      'access-control-allow-origin'
    ];
  expect(await allowed('https://app.test')).toBeUndefined();
  await service.restart({ corsOrigins: ['https://APP.test/'] });
  expect(await allowed('https://app.test')).toBe('https://app.test');
  for (const origin of ['https://app.test.other.test', 'http://app.test', 'null']) {
    expect(await allowed(origin)).toBeUndefined();
  }
  const { headers } = await api.follow('PUT', url, Buffer.from('x'), { origin: 'https://app.test' });
  expect(headers['access-control-allow-origin']).toBe('https://app.test');
  await expect(startTestService({ corsOrigins: ['*'] })).rejects.toMatchObject({ code: 'usage' });
});

it('shares from the command line', async () => {
  const { service, api } = await uploadBench();
  const cli = createCli({ HOLDFAST_SERVER: service.url, HOLDFAST_API_KEY: service.apiKey });
  const upload = await cli.json(['share', 'drop:in/é x.txt', '--upload']);
  const { snapshot } = await (await fetch(upload.url, { method: 'PUT', body: 'old' })).json();
  await api.ok(api.put('drop/in/%C3%A9%20x.txt', 'new'));
  const { stdout, stderr } = await cli.run(['share', `drop@${snapshot}:in/é x.txt`, '--expires', '1h']);
  expect(await (await fetch(stdout.trim())).text()).toBe('old');
  expect(stderr).toContain('only on this machine');
  expect((await cli.run(['share', 'drop', '--upload'])).status).toBe(2);
});

it('ends the links of a key that is revoked, and lets a key that reads make none to upload', async () => {
  const { service, api } = await uploadBench();
  await api.ok(api.put('drop/f', 'x'));
  const made = await api.ok(api.call('POST', '/keys', { name: 'reader', role: 'read' }));
  const reader = uploadApi({ ...service, apiKey: made.key });
  expectError(await reader.call('POST', '/links', { source: 'drop', path: 'f', method: 'PUT' }), 403, 'forbidden');
  const { url } = await link(reader, {});
  expect((await api.follow('GET', url)).status).toBe(200);
  await api.ok(api.call('DELETE', `/keys/${made.id}`));
  expectError(await api.follow('GET', url), 403, 'link_invalid');
});

it('lists the links that work, to their key and to admins, and revokes one alone', async () => {
  const { service, api, pass } = await uploadBench();
  await api.ok(api.put('drop/f', 'x'));
  const made = await api.ok(api.call('POST', '/keys', { name: 'reader', role: 'read' }));
  const reader = uploadApi({ ...service, apiKey: made.key });
  const upload = await link(api, { method: 'PUT' });
  const [brief, lasting, revoked] = [await link(reader, { expiresIn: 60 }), await link(reader), await link(reader)];
  const direct = await link(reader, { direct: true, expiresIn: 1e6 });
  expect(Date.parse(direct.expiresAt)).toBeLessThanOrEqual(Date.now() + 360 * MINUTE);
  const listed = async (by) => (await by.get('/links')).links.map(({ url }) => url).sort();
  expect(await listed(reader)).toEqual([brief.url, lasting.url, revoked.url].sort());
  expectError(await reader.call('DELETE', `/links/${upload.id}`), 404, 'not_found');

  await reader.ok(reader.call('DELETE', `/links/${revoked.id}`));
  pass(2 * MINUTE);
  await service.restart();
  expect(expectError(await api.follow('GET', revoked.url), 403, 'link_invalid').message).toContain('revoked');
  for (const { url } of [lasting, direct]) expect((await api.follow('GET', url)).status).toBe(200);
  const first = await api.get('/links?limit=1');
  expect(first.links).toMatchObject([{ id: lasting.id, kind: 'file', source: 'drop', path: 'f', madeBy: 'reader' }]);
  expect(await api.get(`/links?before=${first.next}`)).toMatchObject({ links: [{ id: upload.id }], next: null });
  await api.ok(api.call('DELETE', `/keys/${made.id}`));
  expect(await listed(api)).toEqual([upload.url]);
});

it('tells a person in a browser why a link does not work, and a program in JSON', async () => {
  const { api, pass } = await uploadBench();
  await api.ok(api.put('gone/f', 'x'));
  await api.ok(api.put('drop/f', 'x'));
  const [expired, revoked, whole] = [await link(api, { expiresIn: 60 }), await link(api), await link(api)];
  const [forgotten, upload] = [await link(api, { source: 'gone' }), await link(api, { method: 'PUT' })];
  await api.ok(api.call('DELETE', `/links/${revoked.id}`));
  await api.call('POST', '/forget', { source: 'gone', select: 'everything' });
  pass(2 * MINUTE);
  const accept = 'text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8';
  for (const [url, says] of [
    [expired.url, 'has expired'],
    [revoked.url, 'was revoked'],
    [forgotten.url, 'no longer kept'],
    [upload.url, 'takes an upload'],
    ...[6, 12, 18, 25, -1].map((length) => [whole.url.slice(0, length), 'cut short']),
  ]) {
    const [page, plain] = [await api.follow('GET', url, undefined, { accept }), await api.follow('GET', url)];
    expect([page.status, page.headers['content-type']]).toEqual([plain.status, 'text/html; charset=utf-8']);
    expect(page.bytes.toString()).toContain(says);
    expect(plain.json.message).not.toContain('holdfast snapshots');
  }
  expect((await api.follow('GET', '/<b>', undefined, { accept })).bytes.toString()).not.toContain('<b>');
});
