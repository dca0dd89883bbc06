import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { backup, connect } from '../../client/api/index';
import { KiB, MiB } from '../../core/base/limits';
import { until } from '../support/cli';
import { chunk, commitOf, rawApi } from '../support/raw-api';
import { scratch } from '../support/scratch';
import { startTestService } from '../support/service';
import { webhookReceiver } from '../support/webhook-receiver';

const { details } = commitOf('');

async function vaultWith(quotaBytes, options = {}) {
  const service = await startTestService(options);
  const operator = rawApi(service);
  await operator.call('POST', '/vaults', { name: 'red', quotaBytes });
  const issue = async (role) => {
    const { key: apiKey } = (await operator.call('POST', '/keys?vault=red', { name: role, role })).json;
    return { apiKey, ...rawApi({ url: service.url, apiKey }) };
  };
  return { service, operator, append: await issue('append'), admin: await issue('admin') };
}

/** Repeats a write until it is refused, and gives that refusal. */
async function fill(write, most = 200) {
  for (let n = 0; n < most; n++) {
    const reply = await write(n);
    if (reply.status >= 300) return reply.json;
  }
  throw new Error('It was never refused.');
}

describe('a quota counts', () => {
  it('the records that a key causes by keeping a snapshot longer', async () => {
    const { append, admin } = await vaultWith(MiB);
    const host = randomBytes(20 * KiB).toString('hex');
    const { id } = (await append.save({}, { details: { ...details, host } })).json.snapshot;
    const refusal = await fill((n) => append.call('PATCH', `/snapshots/${id}`, { keepFor: 1000 * (n + 1) }));
    expect(refusal).toMatchObject({ code: 'quota_exceeded', message: expect.stringContaining('forget and prune') });
    expect((await append.get('/usage')).storedBytes).toBeLessThan(MiB);
    expect((await admin.call('PATCH', `/snapshots/${id}`, { pinned: true })).status).toBe(200);
  });

  it('what a small pack takes of the catalog', async () => {
    const { append } = await vaultWith(MiB);
    const tiny = Array.from({ length: 8000 }, (_, n) => chunk(String(n)));
    expect((await append.upload(tiny)).json.code).toBe('quota_exceeded');
  });

  it('uploads that have no bytes yet, and parts against backups', async () => {
    const { append } = await vaultWith(MiB);
    const path = Array(128).fill('n'.repeat(250)).join('/');
    expect((await fill(() => append.call('POST', '/uploads', { source: 'drop', path }), 12)).code).toBe(
      'quota_exceeded',
    );
    for (const { id } of (await append.get('/uploads')).uploads) await append.call('DELETE', `/uploads/${id}`);

    const { id } = (await append.call('POST', '/uploads', { source: 'drop', path: 'a' })).json;
    await append.call('PUT', `/uploads/${id}/parts/1`, randomBytes(600 * KiB));
    const { message } = (await append.save({ a: randomBytes(600 * KiB) })).json;
    expect(message).toContain('unfinished uploads, which hold 600.0 KiB');
    expect((await append.call('POST', `/uploads/${id}/complete`)).status).toBe(200);
  });

  it("an admin's writes too, though with room to spare, and never stops what frees space", async () => {
    const { operator, admin } = await vaultWith(null);
    for (let n = 0; n < 17; n++) await admin.upload([chunk(randomBytes(MiB))], [chunk(randomBytes(MiB))]);
    await operator.call('PATCH', '/vaults/red', { quotaBytes: 512 * KiB });
    const issue = () => admin.call('POST', '/keys', { name: 'more', role: 'read' });
    expect((await issue()).json.code).toBe('quota_exceeded');
    const { id } = (await admin.get('/keys')).keys.find(({ role }) => role === 'append');
    expect((await admin.call('DELETE', `/keys/${id}`)).status).toBe(200);
    await admin.call('POST', '/prune', {});
    expect((await issue()).status).toBe(201);
  });
});

it('a backup that is refused frees what it sent, and is not told to forget snapshots that are not there', async () => {
  const { service, append } = await vaultWith(6 * MiB);
  const folder = scratch();
  const backUp = async (bytes) => {
    writeFileSync(join(folder, 'data'), randomBytes(bytes));
    const connection = await connect({ server: service.url, apiKey: append.apiKey, home: scratch() });
    return backup(connection, { path: folder }).finally(() => connection.close());
  };
  const refusal = await backUp(12 * MiB).catch((error) => error);
  expect(refusal).toMatchObject({ code: 'quota_exceeded', message: expect.not.stringMatching(/forget/i) });
  await until(async () => expect((await append.get('/usage')).countedBytes).toBeLessThan(150 * KiB));
  await backUp(4 * MiB);
});

it('a commit that is refused leaves no event for a webhook', async () => {
  const webhooks = [{ url: (await webhookReceiver(200)).url, strict: false }];
  const { service, append } = await vaultWith(200 * KiB, { webhooks, webhookSecret: 'secret' });
  expect((await append.save({ a: randomBytes(300 * KiB) })).json.code).toBe('quota_exceeded');
  expect(await service.running.store.catalog.db.selectFrom('webhook_deliveries').selectAll().execute()).toEqual([]);
});

it('a key that appends sets a label, but cannot replace one', async () => {
  const { append, admin } = await vaultWith(null);
  const { id } = (await append.save({})).json.snapshot;
  const label = async (api, text) => (await api.call('PATCH', `/snapshots/${id}`, { label: text })).status;
  expect([await label(append, ' '), await label(append, 'mine'), await label(admin, 'v1')]).toEqual([400, 200, 200]);
  expect([await label(append, ' '), await label(append, 'other'), await label(append, 'v1')]).toEqual([403, 403, 200]);
  expect((await admin.get(`/snapshots/${id}`)).label).toBe('v1');
});
