import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { sql } from 'kysely';
import { describe, expect, it } from 'vitest';
import { backup, restore } from '../../client/api/index';
import { joinLink, parseJoinCode, parseJoinLink } from '../../core/base/join-code';
import { DAY, HOUR } from '../../core/base/units';
import { appendEntries, KEPT } from '../../service/audit/audit-log';
import { findVault } from '../../service/catalog/vaults';
import { deleteVault } from '../../service/keys/delete-vault';
import { repair } from '../../service/maintenance/repair/repair';
import { until } from '../support/cli';
import { rawApi } from '../support/raw-api';
import { scratch } from '../support/scratch';
import { startTestService } from '../support/service';
import { jobResult, keyFor, serviceWithClock } from '../support/team';
import { workbench } from '../support/workbench';

const lines = async (api, query = '') =>
  (await api.get(`/audit${query}`)).entries
    .reverse()
    .map(({ key, action, detail }) => `${key.name} ${action} ${detail}`);

describe('the audit log', () => {
  it('says who restored, downloaded, shared, forgot and changed a key', async () => {
    const { service, folder, client } = await workbench({ a: '1', b: '2' });
    const [ann, bob] = [await keyFor(service, { role: 'admin', name: 'ann' }), await keyFor(service, { name: 'bob' })];
    const { snapshot } = await backup(await client({ apiKey: bob.key }), { path: folder, pinned: true });
    const id = snapshot.id.slice(0, 8);
    const before = (await lines(ann)).length;
    const steps = [
      async () => restore(await client({ apiKey: bob.key }), { snapshot, to: join(scratch(), 'to') }),
      () => bob.call('GET', '/files/work/a').then(() => bob.call('GET', '/files/work/a')),
      async () => bob.send('GET', (await bob.call('POST', '/links', { source: 'work', path: 'b' })).json.url),
      () => bob.send('GET', '/webdav/work/latest/a', undefined, { authorization: `Basic ${btoa(`:${bob.key}`)}` }),
      () => bob.call('POST', '/forget', { source: 'work', select: 'everything' }),
      () => ann.call('PATCH', `/snapshots/${snapshot.id}`, { pinned: false }),
      () => jobResult(ann.call('POST', '/forget', { source: 'work', select: 'everything', dryRun: true })),
      () => jobResult(ann.call('POST', '/forget', { source: 'work', select: 'everything' })),
      () => ann.call('DELETE', `/keys/${bob.id}`),
    ];
    for (const step of steps) await step().then(() => lines(ann));
    await service.restart();
    expect((await lines(ann)).slice(before)).toEqual([
      `bob restore work@${id}`,
      `bob download work@${id}:a`,
      expect.stringContaining(`bob share a link to download work@${id}:b, until `),
      `bob download work@${id}:b, through a link`,
      'bob read files, over WebDAV',
      `ann unprotect cleared the pin of snapshot ${id}`,
      `ann forget work: 1 snapshot (${id})`,
      `ann key.revoke ${bob.id} "bob" (append)`,
    ]);
    expect(await lines(ann, '?action=key.create&key=operator')).toHaveLength(2);
    const page = await ann.get('/audit?limit=2');
    expect((await ann.get(`/audit?limit=1&before=${page.next}`)).entries).toMatchObject([
      { action: 'unprotect', address: '127.0.0.1' },
    ]);
  });

  it('enters a client that does not say why it reads, once an hour', async () => {
    const { operator, pass } = await serviceWithClock();
    const { root } = (await operator.save({ a: '1' })).json.snapshot;
    for (const wait of [0, 1000, HOUR]) await operator.read('manifest', [root]).then(() => pass(wait));
    await operator.read('manifest', [root]);
    expect(await lines(operator)).toEqual(Array(2).fill('operator read stored content, through the API'));
  });

  it('is bounded, and a flood pushes out no other key, action or vault', async () => {
    const { catalog } = (await startTestService()).running.store;
    const row = {
      time: 1,
      vault_id: 1,
      vault_name: 'v',
      key_id: 'a',
      key_name: 'a',
      address: '',
      action: 'download',
      detail: '',
    };
    const enter = (count, change) =>
      catalog.transaction((trx) => appendEntries(trx, Array(count).fill({ ...row, ...change })));
    const count = async (condition = sql`true`) =>
      (await sql<{ n }>`select count(*) as n from audit_log where ${condition}`.execute(catalog.db)).rows[0].n;
    for (const change of [{ key_id: 'b' }, { action: 'key.revoke' }, { vault_id: 2 }]) await enter(1, change);
    for (let flood = 0; flood < 6; flood++) await enter(KEPT.aKey, {});
    expect(await count()).toBe(KEPT.aKey + 3);
    for (let key = 0; key < 6; key++) await enter(KEPT.aKey, { key_id: `k${key}` });
    expect(await count()).toBe(KEPT.anAction + 2);
    expect(await count(sql`key_id = 'k5'`)).toBe(KEPT.aKey);
  });
});

it('shows when a key was last used and which key made a snapshot, which no key can claim for another', async () => {
  const { service, operator, clock, pass } = await serviceWithClock();
  const [bob] = [await keyFor(service, { name: 'bob' }), await keyFor(service, { name: 'unused' })];
  pass(DAY);
  const usedAfter = clock();
  await bob.save({ a: '1' }, { madeBy: { id: 'operator', name: 'operator' } });
  await bob.call('PUT', '/files/work/b', Buffer.from('2'));
  await bob.call('DELETE', '/files/work/b');
  const { keys } = await operator.get('/keys');
  expect(Date.parse(keys[0].lastUsedAt)).toBeGreaterThanOrEqual(usedAfter);
  expect(keys[1].lastUsedAt).toBeNull();
  await service.restart();
  expect((await operator.get('/keys')).keys).toEqual(keys);
  const madeBy = { id: bob.id, name: 'bob' };
  expect((await operator.get('/snapshots')).snapshots).toMatchObject([{ madeBy }, { madeBy }, { madeBy }]);
  expect((await operator.get('/overview')).vaults[0].sources).toMatchObject([{ name: 'work', snapshots: 3, madeBy }]);
});

describe('deleting a vault', () => {
  async function filledVault() {
    const service = await startTestService();
    const [team, other] = [
      await keyFor(service, { vault: 'team', role: 'admin' }),
      await keyFor(service, { vault: 'team-2' }),
    ];
    for (const api of [team, other]) await api.save({ a: randomBytes(1000) });
    const { id } = (await team.call('POST', '/uploads', { source: 'work', path: 'b' })).json;
    await team.call('PUT', `/uploads/${id}/parts/1`, Buffer.from('part'));
    const files = async () => {
      const names = [];
      for (const prefix of ['packs/team/', 'uploads/team/']) {
        for await (const { name } of service.running.store.storage.list(prefix)) names.push(name);
      }
      return names;
    };
    return { service, operator: rawApi(service), team, other, files };
  }

  it('takes its name twice, and leaves nothing but its log', async () => {
    const { service, operator, team, other, files } = await filledVault();
    for (const path of ['/vaults/team', '/vaults/team?confirm=team-2'])
      expect((await operator.call('DELETE', path)).status).toBe(400);
    expect((await operator.call('DELETE', '/vaults/default?confirm=default')).json.code).toBe('refused');
    expect(await files()).not.toEqual([]);

    expect((await operator.call('DELETE', '/vaults/team?confirm=team')).json).toMatchObject({
      name: 'team',
      freed: true,
    });
    expect(await files()).toEqual([]);
    expect((await team.call('GET', '/info')).status).toBe(401);
    expect((await lines(operator, '?vault=team')).at(-1)).toMatch(/^operator vault.delete/);
    expect(await jobResult(other.call('POST', '/verify', { readData: true }))).toMatchObject({
      snapshots: 1,
      faultCount: 0,
      missingObjects: 0,
    });

    const successor = await keyFor(service, { vault: 'team', role: 'admin' });
    expect(await successor.get('/sources')).toEqual({ sources: [] });
    expect(await lines(successor)).toHaveLength(2);
    await service.stop();
    expect((await repair(service.running.store.options)).vaults).toContainEqual(
      expect.objectContaining({ name: 'team', snapshots: 0 }),
    );
  });

  it('goes on after a restart, and keeps the name taken until then', async () => {
    const { service, operator, files } = await filledVault();
    const { store } = service.running;
    await deleteVault(store, await findVault(store.catalog, 'team'));
    expect((await operator.call('POST', '/vaults', { name: 'team' })).json.message).toMatch(/still being removed/);
    await service.restart();
    await until(async () => expect((await operator.call('POST', '/vaults', { name: 'team' })).status).toBe(201));
    expect(await files()).toHaveLength(1);
  });
});

describe('an invitation', () => {
  async function invited() {
    const bench = await serviceWithClock();
    const admin = await keyFor(bench.service, { vault: 'team', role: 'admin' });
    const invite = async () =>
      (await admin.call('POST', '/invites', { name: 'bob', role: 'append', keyExpiresIn: 9 * DAY })).json;
    const holder = (code) => rawApi({ ...bench.service, apiKey: code });
    const use = ({ code }, attempt = randomBytes(16).toString('hex')) =>
      holder(code).call('POST', '/join', { attempt });
    return { ...bench, admin, invite, holder, use };
  }

  it('gives one key to one of those who race for it, and the same again to a retry', async () => {
    const { admin, invite, holder, use } = await invited();
    const { code, id } = await invite();
    expect(await holder(code.toLowerCase().replaceAll('-', '')).get('/join')).toMatchObject({
      vault: 'team',
      role: 'append',
      sealed: false,
    });
    expect((await holder(code).call('GET', '/info')).status).toBe(401);
    const attempts = ['a', 'b', 'c', 'd'].map((digit) => digit.repeat(32));
    const replies = await Promise.all(attempts.map((attempt) => use({ code }, attempt)));
    expect(replies.map(({ status }) => status).sort()).toEqual([201, 403, 403, 403]);
    const won = replies.findIndex(({ status }) => status === 201);
    const issued = replies[won].json;
    expect((await use({ code }, attempts[won])).json).toEqual(issued);
    expect(await holder(issued.key).get('/info')).toMatchObject({ vault: 'team', role: 'append' });
    expect(issued.expiresAt).not.toBeNull();
    expect((await admin.get('/invites')).invites).toMatchObject([{ id, state: 'used', keyId: issued.id }]);
    expect((await admin.call('DELETE', `/invites/${id}`)).json.message).toContain(`keys revoke ${issued.id}`);
    expect(await lines(admin, '?action=join')).toEqual([`bob join ${issued.id} "bob" (append), by invitation ${id}`]);
  });

  it("ends when it expires or is withdrawn, and with its maker's key or all of the vault's", async () => {
    const { admin, operator, invite, use, pass } = await invited();
    const old = await invite();
    pass(DAY);
    expect((await use(old)).json.code).toBe('link_expired');
    const [withdrawn, orphaned] = [await invite(), await invite()];
    const ofOperator = async () =>
      (await operator.call('POST', '/invites?vault=team', { name: 'x', role: 'read' })).json;
    const [first, second] = [await ofOperator(), await ofOperator()];
    await admin.call('DELETE', `/invites/${withdrawn.id}`);
    expect((await use(withdrawn)).json.message).toMatch(/withdrawn/);
    await operator.call('DELETE', `/keys/${admin.id}?vault=team`);
    expect((await use(orphaned)).json.message).toMatch(/withdrawn/);
    expect((await use(first)).status).toBe(201);
    await operator.call('DELETE', '/vaults/team/keys');
    expect((await use(second)).json.message).toMatch(/withdrawn/);
  });

  it('is read from a link, or from a code as people type it', () => {
    const code = '7GQ2M-X0C4T-9HBVE-K31ZD';
    expect(parseJoinCode(' 7gq2m xoc4t 9hbve k3lzd\n')).toBe(code);
    expect(parseJoinLink(joinLink('https://a.example/backup/', code))).toEqual({
      server: 'https://a.example/backup',
      code,
    });
    expect(parseJoinLink(joinLink('https://a.example', code).slice(0, -1)).code).toBeNull();
  });
});
