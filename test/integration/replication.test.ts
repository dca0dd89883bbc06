import { randomBytes } from 'node:crypto';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { backup, connect, forget as forgetIn, renameSource, restore } from '../../client/api/index';
import { changePassphrase } from '../../client/api/keys';
import { makeSeal } from '../../client/seal/seal-text';
import { DAY, HOUR, MINUTE } from '../../core/base/units';
import { replicate } from '../../service/replication/replicate';
import { repair } from '../../service/maintenance/repair/repair';
import { allVaults } from '../../service/catalog/vaults';
import { loopbackCertificate } from '../support/certificate';
import { until } from '../support/cli';
import { commitOf, rawApi, tree } from '../support/raw-api';
import { scratch } from '../support/scratch';
import { everythingIn, RECOVERY_KEY, SEAL } from '../support/sealed';
import { startTestService } from '../support/service';
import { jobResult, keyFor, serviceWithClock } from '../support/team';
import { describeTree } from '../support/trees';
import { jobOn, largestPack } from '../support/upkeep';
import { writeFiles } from '../support/workbench';

/** Two services. The first copies to the second only when a test says so, by `round` as its schedule would, or by `run`. */
async function pair(replica = {}) {
  const second = await startTestService();
  const first = await serviceWithClock({
    replica: { url: second.url, keys: [second.apiKey], interval: DAY, mostLag: HOUR, ...replica },
  });
  const run = async (body = {}) => (await jobResult(first.operator.call('POST', '/replicate', body))).vaults;
  const round = async () => replicate(await jobOn(first.service), await allVaults(first.service.running.store.catalog));
  await run();
  return { ...first, second, there: rawApi(second), run, round };
}

async function clientOf({ url }, apiKey, passphrase = undefined) {
  const connection = await connect({ server: url, apiKey, passphrase, home: scratch() });
  onTestFinished(() => connection.close());
  return connection;
}

const listed = async (api) => (await api.get('/snapshots')).snapshots.map(({ receivedAt: _, ...rest }) => rest);
const ids = async (api) => (await listed(api)).map(({ id }) => id);
const save = async (api, files, fields = {}) => (await api.save(files, fields)).json.snapshot;
const forget = (api, snapshot) =>
  jobResult(api.call('POST', '/forget', { source: 'work', select: [snapshot.id], force: true }));

it('on the day that the first is gone, everyone restores from the second and goes on, with the keys they had', async () => {
  const second = await startTestService();
  const first = await startTestService({ replica: { url: second.url, keys: [second.apiKey], interval: 200 } });
  const lost = await keyFor(first, { vault: 'plain', name: 'lost laptop' });
  const people = [
    { ...(await keyFor(first, { vault: 'plain' })), passphrase: undefined },
    { ...(await keyFor(first, { vault: 'secret', role: 'admin' })), passphrase: RECOVERY_KEY },
  ];
  await people[1].call('PUT', '/seal', { seal: SEAL, replaces: null });
  const histories = [];
  for (const { key, passphrase } of people) {
    const many = Object.fromEntries(Array.from({ length: 300 }, (_, at) => [`src/${at % 7}/${at}.txt`, `file ${at}`]));
    const path = writeFiles(join(scratch(), 'work'), { ...many, big: randomBytes(9_000_000) });
    const connection = await clientOf(first, key, passphrase);
    const states = [];
    for (const text of ['first', passphrase ? 'only-in-the-sealed-vault' : 'second']) {
      writeFiles(path, { note: text });
      states.push({ ...(await backup(connection, { path, label: text })), files: describeTree(path) });
    }
    histories.push({ path, states });
  }
  await until(async () =>
    expect((await rawApi({ ...second, apiKey: lost.key }).call('GET', '/info')).status).toBe(200),
  );
  await rawApi(first).call('DELETE', `/keys/${lost.id}?vault=plain`);
  const revokedAt = new Date().toISOString();
  await until(async () => {
    const { vaults } = await rawApi(first).get('/replication');
    expect(
      vaults.filter(({ syncedAt, pending, error }) => syncedAt > revokedAt && pending === 0 && !error),
    ).toHaveLength(3);
  });
  const before = await Promise.all(people.map(listed));
  await first.stop();
  rmSync(first.store, { recursive: true, force: true });

  for (const [at, { id, key, passphrase }] of people.entries()) {
    expect(await listed(rawApi({ ...second, apiKey: key }))).toEqual(before[at]);
    const connection = await clientOf(second, key, passphrase);
    expect(connection.info.role).toBe('append');
    for (const { snapshot, files } of histories[at].states) {
      const to = join(scratch(), 'restored');
      await restore(connection, { snapshot: await connection.snapshot(snapshot.id), to });
      expect(describeTree(to)).toEqual(files);
    }
    const stored = (await connection.usage()).storedBytes;
    const { snapshot } = await backup(connection, { path: histories[at].path });
    expect((await connection.snapshots('work')).map(({ madeBy }) => madeBy.id)).toEqual([id, id, id]);
    expect(snapshot.source).toBe('work');
    expect((await connection.usage()).storedBytes - stored).toBeLessThan(1_000_000);
  }
  expect((await rawApi({ ...second, apiKey: lost.key }).call('GET', '/info')).json.message).toMatch(/revoked/);
  if (!process.env.TEST_ENGINES) expect(everythingIn(second.store).includes('only-in-the-sealed-vault')).toBe(false);
});

it('by default passes on nothing that erases: no forget, rewrite, cleared pin, narrower rule or deleted vault', async () => {
  const { service, operator, there, second, round } = await pair();
  const [old, kept] = [await save(operator, { a: '1' }), await save(operator, { a: '2' })];
  const team = await keyFor(service, { vault: 'team' });
  await team.save({ b: '1' });
  await operator.call('PUT', '/sources/work/retention', { rules: { last: 'all' } });
  await round();
  await operator.call('PATCH', `/snapshots/${kept.id}`, { pinned: true, label: 'v1', keepFor: 9 * DAY });
  await round();
  const before = await listed(there);
  expect(before[1]).toMatchObject({ pinned: true, label: 'v1', keepUntil: expect.any(String) });

  await operator.call('PATCH', `/snapshots/${kept.id}`, { pinned: false, label: null });
  const { details, complete } = kept;
  await operator.call('POST', '/rewrite', {
    snapshots: [{ id: kept.id, root: old.root, ifRoot: kept.root, details, complete }],
  });
  await forget(operator, old);
  await operator.call('PUT', '/sources/work/retention', { rules: { last: 1 } });
  await operator.call('DELETE', '/vaults/team?confirm=team');
  expect(await round()).toMatchObject([{ name: 'default', removed: 0 }]);
  expect(await listed(there)).toEqual(before);
  expect((await there.get('/sources/work/retention')).rules).toMatchObject({ last: 'all', monthly: 'all' });
  expect(await ids(rawApi({ ...second, apiKey: team.key }))).toHaveLength(1);
});

it('passes on forgetting and rewriting where that is asked for, and leaves what only the second has', async () => {
  const { operator, there, round } = await pair({ forgets: true });
  const [old, kept] = [await save(operator, { a: '1' }), await save(operator, { a: '2', secret: 'x' })];
  await round();
  const own = await save(there, { a: '3' });
  const { root, chunks, manifests } = tree({ a: '2' });
  await operator.upload(chunks, manifests);
  const { details, complete } = kept;
  await operator.call('POST', '/rewrite', { snapshots: [{ id: kept.id, root, ifRoot: kept.root, details, complete }] });
  await forget(operator, old);
  expect(await round()).toMatchObject([{ removed: 1, failed: [] }]);
  expect(await listed(there)).toMatchObject([{ id: kept.id, root }, { id: own.id }]);
});

it('shows the lag, and raises one alert while the second is away', async () => {
  const { operator, second, there, pass, round } = await pair();
  const lag = async () => (await operator.get('/replication')).vaults[0];
  const alerts = async () => (await operator.get('/alerts?cleared=true')).alerts;
  await second.stop();
  pass(MINUTE);
  await operator.save({ a: '1' });
  await round();
  pass(30 * MINUTE);
  expect(await lag()).toMatchObject({ pending: 1, error: expect.stringMatching(/cannot be reached/) });
  expect((await lag()).lag).toBeGreaterThanOrEqual(30 * MINUTE);
  expect(await alerts()).toEqual([]);
  pass(31 * MINUTE);
  expect(await alerts()).toMatchObject([
    { kind: 'replica', clearedAt: null, message: expect.stringMatching(/1 snapshot waiting/) },
  ]);
  await second.restart();
  await round();
  expect(await lag()).toMatchObject({ pending: 0, lag: 0, error: null });
  expect(await alerts()).toMatchObject([{ kind: 'replica', clearedAt: expect.any(String) }]);
  expect(await ids(there)).toEqual(await ids(operator));
});

it('shows the lag of a vault that no run has reached yet', async () => {
  const { service, operator, pass } = await pair();
  await (await keyFor(service, { vault: 'new' })).save({ a: '1' });
  pass(10 * MINUTE);
  const { vaults } = await operator.get('/replication');
  expect(vaults.find(({ vault }) => vault === 'new').lag).toBeGreaterThanOrEqual(10 * MINUTE);
});

it('looks only at what is new, and at everything once the second is wiped or damaged', async () => {
  const { operator, second, there, pass, round } = await pair();
  const files = { big: randomBytes(200_000) };
  await operator.save(files);
  pass(HOUR);
  await round();
  expect(await round()).toMatchObject([{ present: 0, copied: 0, bytesSent: 0 }]);

  rmSync(largestPack(second));
  await jobResult(there.call('POST', '/verify', {}));
  expect((await there.get('/usage')).damagedObjects).toBeGreaterThan(0);
  await round();
  expect(await there.read('chunk', [tree(files).chunks[0].id])).toMatchObject({ objects: [files.big] });

  await second.restart({ store: join(scratch(), 'store'), database: undefined });
  expect(await round()).toMatchObject([{ copied: 1 }]);
});

it('finishes a tree of which the second has only the top, and does not bring back what it has forgotten', async () => {
  const { operator, there, run } = await pair();
  const wide = Object.fromEntries(Array.from({ length: 1500 }, (_, at) => [`f${at}`, `${at}`]));
  const { root, chunks, manifests } = tree({ wide });
  await there.upload(manifests);
  await operator.upload(chunks, manifests);
  const { snapshot } = (await operator.commit(commitOf(root))).json;
  expect(await run()).toMatchObject([{ copied: 1, failed: [] }]);
  await forget(there, snapshot);
  expect(await run()).toMatchObject([{ copied: 0, forgotten: 1 }]);
});

it('copies all that damage has spared, and says what it has not', async () => {
  const { service, operator, there, run } = await pair();
  const hit = await save(operator, { big: randomBytes(200_000) });
  rmSync(largestPack(service));
  const sound = await save(operator, { a: '1' });
  expect(await run()).toMatchObject([
    { copied: 1, failed: [{ id: hit.id, message: expect.stringMatching(/damaged on the first/) }] },
  ]);
  expect(await ids(there)).toEqual([sound.id]);
  expect((await operator.get('/replication')).vaults[0].error).toMatch(/1 snapshot could not be copied/);
});

it('follows a new passphrase, and never mixes vaults with other keys', async () => {
  const { service, second, operator, there, run } = await pair();
  for (const vault of ['mixed', 'plain', 'secret']) {
    const { call } = await keyFor(service, { vault, role: 'admin' });
    if (vault !== 'plain') await call('PUT', '/seal', { seal: SEAL, replaces: null });
  }
  const other = await makeSeal(Buffer.alloc(32, 8), 'other words');
  for (const vault of ['mixed', 'plain']) {
    await (await keyFor(second, { vault, role: 'admin' })).call('PUT', '/seal', { seal: other, replaces: null });
  }
  expect((await run()).map(({ error }) => error?.code)).toEqual([undefined, 'conflict', 'conflict', undefined]);

  const secret = { server: service.url, apiKey: service.apiKey, vault: 'secret', home: scratch() };
  await changePassphrase({ ...secret, passphrase: RECOVERY_KEY }, 'a new passphrase of many words');
  await run({ vaults: ['secret'] });
  const sealOf = async (api) => (await api.call('GET', '/info', undefined, { 'holdfast-vault': 'secret' })).json.seal;
  expect(await sealOf(there)).toBe(await sealOf(operator));
  expect(await sealOf(there)).not.toBe(SEAL);
});

it.for([true, false])('never merges a vault with the copy of a deleted namesake; that had files: %s', async (used) => {
  const { service, second, operator, there, run } = await pair();
  const errors = async (body = {}) => (await run(body)).map(({ error }) => error?.code);
  const old = await keyFor(service, { vault: 'temp' });
  if (used) await old.save({ a: 'old' });
  await run();
  await operator.call('PATCH', '/vaults/temp', { quotaBytes: 1e9 });
  for (const one of [service, second]) {
    await one.stop();
    rmSync(join(one.store, 'catalog.sqlite'), { force: true });
    await repair({ store: one.store });
    await one.restart();
  }
  expect(await errors()).toEqual([undefined, undefined]);

  expect((await operator.call('DELETE', '/vaults/temp?confirm=temp')).json.replica).toBe(second.url);
  const next = await keyFor(service, { vault: 'temp' });
  const snapshot = await save(next, { a: 'new' });
  expect(await errors()).toEqual([undefined, 'conflict']);
  expect(await errors({ to: { url: second.url, apiKey: second.apiKey } })).toEqual([undefined, 'conflict']);
  expect(await ids(rawApi({ ...second, apiKey: old.key }))).toHaveLength(used ? 1 : 0);
  expect((await rawApi({ ...second, apiKey: next.key }).call('GET', '/info')).status).toBe(401);
  expect((await operator.get('/alerts')).alerts).toMatchObject([
    { kind: 'replica', vault: 'temp', message: expect.stringContaining('"holdfast vaults delete temp"') },
  ]);

  await there.call('DELETE', '/vaults/temp?confirm=temp');
  expect(await errors()).toEqual([undefined, undefined]);
  expect(await ids(rawApi({ ...second, apiKey: next.key }))).toEqual([snapshot.id]);
  expect((await operator.get('/alerts')).alerts).toEqual([]);
});

it('works with keys that only append, over TLS, and names the vault that has none', async () => {
  const tls = await loopbackCertificate();
  const second = await startTestService({ tls });
  const there = rawApi(second, { ca: tls.cert });
  await there.call('POST', '/vaults', { name: 'team' });
  const { key } = (await there.call('POST', '/keys?vault=team', { name: 'first', role: 'append' })).json;
  const first = await startTestService({ replica: { url: second.url, keys: [key], ca: tls.cert.toString() } });
  const team = await keyFor(first, { vault: 'team' });
  const snapshot = await save(team, { a: '1' });
  const { vaults } = await jobResult(rawApi(first).call('POST', '/replicate', {}));
  expect(vaults.map(({ error }) => error?.message)).toEqual([
    expect.stringMatching(/No valid key .* "default"/),
    undefined,
  ]);
  expect(await ids(rawApi({ ...second, apiKey: key }, { ca: tls.cert }))).toEqual([snapshot.id]);

  const untrusted = await jobResult(rawApi(first).call('POST', '/replicate', { to: { url: second.url, apiKey: key } }));
  expect(untrusted.vaults[0].error.message).toMatch(/certificate/);
});

it('copies once to any service, without keys, and refuses itself and a wrong key', async () => {
  const [first, second] = [await startTestService(), await startTestService()];
  const team = await keyFor(first, { vault: 'team' });
  await team.save({ a: '1' });
  const copy = async ({ url, apiKey }) =>
    (await jobResult(rawApi(first).call('POST', '/replicate', { to: { url, apiKey }, vaults: ['team'] }))).vaults;
  expect(await copy(second)).toMatchObject([{ name: 'team', copied: 1 }]);
  expect((await rawApi(second).get('/keys?vault=team')).keys).toEqual([]);
  expect((await copy(first))[0].error.message).toMatch(/this very store/);
  expect((await copy({ ...second, apiKey: 'wrong' }))[0].error.message).toMatch(/does not know this API key/);
  expect(await rawApi(first).get('/replication')).toMatchObject({ url: null, vaults: [] });
  await expect(startTestService({ replica: { url: second.url, keys: [] } })).rejects.toThrow(/HOLDFAST_REPLICA_KEY/);
  await expect(startTestService({ replica: { url: 'second:8420', keys: ['k'] } })).rejects.toThrow(/--replica must be/);
});

it.for([true, false])('a sealed source that is renamed stays whole on the second; forgets: %s', async (forgets) => {
  const { operator, service, second, run } = await pair({ forgets });
  await operator.call('PUT', '/seal', { seal: SEAL, replaces: null });
  const [here, path] = [await clientOf(service, service.apiKey, RECOVERY_KEY), join(scratch(), 'work')];
  await backup(here, { path: writeFiles(path, { a: '1' }) });
  await run();
  await renameSource(here, 'work', 'shop');
  await backup(here, { path: writeFiles(path, { a: '22' }) });
  await backup(await clientOf(service, service.apiKey, RECOVERY_KEY), { path, name: 'shop' });
  expect(await run()).toMatchObject([{ copied: 2, failed: [] }]);

  const there = await clientOf(second, second.apiKey, RECOVERY_KEY);
  if (!forgets) expect((await renameSource(there, 'work', 'shop')).snapshots).toBe(1);
  expect((await there.snapshots()).map(({ source }) => source)).toEqual(['shop', 'shop', 'shop']);
  // One of each machine.
  expect((await forgetIn(there, { source: 'shop', select: { last: 1 } })).kept).toHaveLength(2);
});
