import { readFileSync, renameSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { repair } from '../../service/maintenance/repair/repair';
import { seededBytes } from '../support/built-helpers';
import { commitOf, packFiles, rawApi, tree } from '../support/raw-api';
import { scratch } from '../support/scratch';
import { everythingIn } from '../support/sealed';
import { startTestService } from '../support/service';

async function team(options = {}) {
  const clock = { now: Date.now() };
  const service = await startTestService({ clock: () => clock.now, ...options });
  const operator = rawApi(service);
  const as = (apiKey) => rawApi({ url: service.url, apiKey });
  const issue = async (vault, role, more = {}) => {
    const { id, key } = (await operator.call('POST', `/keys?vault=${vault}`, { name: role, role, ...more })).json;
    return { id, key, ...as(key) };
  };
  for (const name of ['red', 'blue']) await operator.call('POST', '/vaults', { name });
  return { service, operator, clock, as, issue, red: await issue('red', 'admin'), blue: await issue('blue', 'admin') };
}

const statusOf = async (api) => (await api.call('GET', '/info')).status;
const basic = (key) => ({ authorization: key && `Basic ${btoa(`me:${key}`)}`, depth: '1' });

describe('a key', () => {
  it('ends when it expires or is revoked, and its links with it', async () => {
    const { issue, red, clock, operator } = await team();
    await red.save({ a: 'shared' });
    const [expiring, revoked] = [await issue('red', 'read', { expiresIn: 1000 }), await issue('red', 'read')];
    const ends = [() => (clock.now += 1000), () => red.call('DELETE', `/keys/${revoked.id}`)];
    for (const [at, key] of [expiring, revoked].entries()) {
      const { url } = (await key.call('POST', '/links', { source: 'work', path: 'a' })).json;
      const follow = async () => (await operator.send('GET', url, undefined, { authorization: undefined })).status;
      expect([await statusOf(key), await follow()]).toEqual([200, 200]);
      await ends[at]();
      expect([await statusOf(key), await follow()]).toEqual([401, 403]);
    }
    expect((await expiring.get('/info')).message).toMatch(/expired/);
    const states = Object.fromEntries((await red.get('/keys')).keys.map(({ id, state }) => [id, state]));
    expect(states).toEqual({ [red.id]: 'valid', [expiring.id]: 'expired', [revoked.id]: 'revoked' });
  });

  it('of the operator takes its links with it when it is changed', async () => {
    const { service, operator } = await team();
    await operator.save({ a: 'shared' });
    const { url } = (await operator.call('POST', '/links', { source: 'work', path: 'a' })).json;
    await service.restart();
    expect((await operator.send('GET', url)).status).toBe(200);
    await service.restart({ apiKey: 'another' });
    expect((await operator.send('GET', url)).status).toBe(403);
  });

  it('is in no list, store or log', async () => {
    const logFile = join(scratch(), 'log');
    const { service, red, as } = await team({ logLevel: 'debug', logFile });
    const listed = JSON.stringify(await red.get('/keys'));
    await statusOf(as(`${red.key}x`));
    await service.stop();
    expect(readFileSync(logFile, 'utf8')).toContain('key refused');
    for (const text of [listed, readFileSync(logFile), everythingIn(service.store)]) {
      expect(text.includes(red.key.slice(3))).toBe(false);
    }
  });
});

describe('a vault', () => {
  it('has a name that is safe as a folder, and its own', async () => {
    const { operator } = await team();
    const create = async (name) => (await operator.call('POST', '/vaults', { name })).status;
    for (const name of ['', '..', '../x', 'a/b', 'a\\b', 'Red', 'a.', 'a b', 'nul', 'é', 'a\n', 'x'.repeat(64)]) {
      expect([name, await create(name)]).toEqual([name, 400]);
    }
    expect([await create('red'), await create('default')]).toEqual([409, 409]);
    expect((await Promise.all([create('new'), create('new')])).sort()).toEqual([201, 409]);
  });

  it('keeps to its quota, and can still revoke a key when full', async () => {
    const { operator, red, blue, issue } = await team();
    await operator.call('PATCH', '/vaults/red', { quotaBytes: 50_000 });
    const files = { a: seededBytes('large', 60_000) };
    expect([(await red.save(files)).json.code, (await blue.save(files)).status]).toEqual(['quota_exceeded', 200]);
    await operator.call('PATCH', '/vaults/red', { quotaBytes: 1 });
    expect((await red.call('DELETE', `/keys/${(await issue('red', 'read')).id}`)).json.state).toBe('revoked');
    await operator.call('PATCH', '/vaults/red', { quotaBytes: null });
    expect((await red.save(files)).status).toBe(200);
  });

  it('learns nothing of another', async () => {
    const { red, blue } = await team();
    const files = { a: 'known to red' };
    const { root, chunks } = tree(files);
    const { id } = commitOf(root);
    const asks = [
      ...['/usage', '/vaults', '/keys', '/seal', '/sources', '/sources/work', '/snapshots', `/snapshots/${id}`]
        .concat('/files/work/a', '/entries/work', '/timeline/work', '/uploads', '/sources/work/retention')
        .map((path) => () => blue.get(path)),
      () => blue.missing([root, chunks[0].id]),
      () => blue.read('chunk', [chunks[0].id]),
      async () => (await blue.commit(commitOf(root))).json,
      async () => (await blue.call('PATCH', `/snapshots/${id}`, { pinned: true })).json,
      async () => (await blue.call('POST', '/links', { source: 'work', path: 'a', snapshot: id })).json,
      async () => (await blue.send('GET', '/webdav/', undefined, basic(blue.key))).bytes.toString(),
      async () => (await blue.send('GET', '/webdav/work/latest/a', undefined, basic(blue.key))).json,
    ];
    const answers = () => Promise.all(asks.map((ask) => ask()));
    const before = await answers();
    await red.save(files, { id });
    await red.call('PUT', '/sources/work/retention', { rules: { last: 3 } });
    expect((await red.call('POST', '/uploads', { source: 'work', path: 'b' })).status).toBe(201);
    expect((await red.send('GET', '/webdav/work/latest/a', undefined, basic(red.key))).status).toBe(200);
    expect(await answers()).toEqual(before);

    expect((await blue.upload(chunks)).json).toEqual({ stored: 1 });
    expect((await blue.call('DELETE', `/keys/${red.id}`)).status).toBe(404);
    expect(await blue.get('/keys?vault=red')).toEqual(await blue.get('/keys?vault=absent'));
    expect((await blue.call('POST', '/keys?vault=red', { name: 'x', role: 'read' })).status).toBe(403);
    expect((await blue.call('DELETE', `/keys/${red.id}?vault=red`)).status).toBe(403);
    expect(await statusOf(red)).toBe(200);
  });

  it.each(['as written', 'reversed', 'pruned'])('comes back from its packs alone, %s', async (how) => {
    const { service, operator, red, blue, issue } = await team();
    const revoked = await issue('red', 'append', { expiresIn: 60_000 });
    await red.call('DELETE', `/keys/${revoked.id}`);
    await operator.call('DELETE', '/vaults/blue/keys');
    await red.call('PUT', '/seal', { seal: 'first', replaces: null });
    await operator.call('PATCH', '/vaults/red', { quotaBytes: 1e9 });
    await red.call('PUT', '/seal', { seal: 'second', replaces: 'first' });
    if (how === 'pruned') for (let round = 0; round < 2; round++) await red.call('POST', '/prune', {});
    const facts = () => Promise.all([operator.get('/vaults'), red.get('/keys'), red.get('/info')]);
    const before = await facts();
    expect(before[0].vaults.at(-1)).toMatchObject({ name: 'red', sealed: true, quotaBytes: 1e9 });
    await service.stop();
    const packs = packFiles(service).map((name) => join(service.store, name));
    const written = packs.sort((a, b) =>
      Number(statSync(a, { bigint: true }).mtimeNs - statSync(b, { bigint: true }).mtimeNs),
    );
    for (const [at, pack] of (how === 'reversed' ? written.reverse() : written).entries()) {
      renameSync(pack, pack.replace(/-\w\w(?=\w+\.pack$)/, `-${10 + at}`));
    }
    await repair({ store: service.store });
    await service.restart();
    expect(await facts()).toEqual(before);
    expect([await statusOf(revoked), await statusOf(blue)]).toEqual([401, 401]);
  });
});

it('past the limit of failed sign-ins, the right guess at a chosen key looks like a wrong one', async () => {
  const { operator, red, as, clock } = await team({ failedSignIns: 3, apiKey: 'chosen' });
  for (const guess of 'abc') expect(await statusOf(as(guess))).toBe(401);
  const [right, wrong] = [await operator.call('GET', '/info'), await as('d').call('GET', '/info')];
  expect([right.status, right.json, await statusOf(red)]).toEqual([429, wrong.json, 200]);
  clock.now += 60_000;
  expect(await statusOf(operator)).toBe(200);
});

it('failed sign-ins are limited, and never bar a generated key or a first WebDAV request', async () => {
  const { operator, red, as, clock } = await team({ failedSignIns: 3 });
  const webdav = async (key) => (await operator.send('PROPFIND', '/webdav/', undefined, basic(key))).status;
  for (let asked = 0; asked < 5; asked++) expect(await webdav(undefined)).toBe(401);
  expect([await statusOf(as('a')), await webdav('b'), await statusOf(as('c'))]).toEqual([401, 401, 401]);
  const refused = await as('d').call('GET', '/info');
  expect(refused).toMatchObject({ status: 429, headers: { 'retry-after': '60' }, json: { code: 'too_many_attempts' } });
  expect([await webdav('e'), await webdav(undefined), await webdav(red.key)]).toEqual([429, 401, 207]);
  expect([await statusOf(red), await statusOf(operator), await statusOf(as('f'))]).toEqual([200, 200, 429]);
  clock.now += 60_000;
  expect(await statusOf(as('g'))).toBe(401);
});
