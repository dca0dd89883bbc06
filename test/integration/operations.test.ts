import { renameSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { sql } from 'kysely';
import { expect, test } from 'vitest';
import { backup } from '../../client/api/index';
import { commitOf } from '../../client/seal/snapshot-codec';
import { HOUR } from '../../core/base/units';
import { nodeFileSystem } from '../../service/storage/file-system';
import { until } from '../support/cli';
import { rawApi } from '../support/raw-api';
import { scratch } from '../support/scratch';
import { startTestService } from '../support/service';
import { workbench } from '../support/workbench';

async function scrape({ url, apiKey }) {
  const reply = await fetch(`${url}/metrics`, { headers: { authorization: `Bearer ${apiKey}` } });
  expect([reply.status, reply.headers.get('content-type')]).toEqual([200, expect.stringContaining('version=0.0.4')]);
  return reply.text();
}

test('the age of the last good backup passes over incomplete and emptied ones', async () => {
  const { service, connection, backUp } = await workbench({ file: 'text' });
  const { snapshot } = await backUp({ name: 'say "é"' });
  const good = Date.parse(snapshot.time);
  await service.restart({ clock: () => good + HOUR });
  const { details, ...fields } = commitOf(snapshot);
  const commit = (n: number, changes) =>
    connection.destination().commit({ ...fields, details, time: undefined, id: `${n}`.repeat(32), ...changes }, [], {});
  await commit(1, { complete: false, label: '"complete":true' });
  await commit(2, { details: { ...details, emptied: true } });
  await commit(3, { complete: false, source: 'never-good' });
  expect((await scrape(service)).split('\n')).toEqual(
    expect.arrayContaining([
      'holdfast_source_last_good_backup_age_seconds{vault="default",source="say \\"é\\""} 3600',
      'holdfast_source_last_backup_age_seconds{vault="default",source="say \\"é\\""} 0',
      'holdfast_source_last_good_backup_age_seconds{vault="default",source="never-good"} +Inf',
      'holdfast_source_snapshots{vault="default",source="say \\"é\\""} 3',
      `holdfast_vault_stored_bytes{vault="default"} ${(await connection.usage()).storedBytes}`,
      'holdfast_request_duration_seconds_count{method="POST",route="/api/v1/snapshots",status="200"} 3',
      'holdfast_commits_total 3',
      'holdfast_ready{part="storage"} 1',
    ]),
  );
});

test("metrics need a key, and a vault's key shows that vault alone", async () => {
  const { service, connection, backUp, client, folder } = await workbench({ file: 'text' });
  await backUp({ name: 'ours' });
  const post = (path: string, json, query = {}) =>
    connection.remote.transport.json<{ key: string }>({ method: 'POST', path, json, query });
  await post('/vaults', { name: 'team' });
  const made = await post('/keys', { name: 'lead', role: 'admin' }, { vault: 'team' });
  await backup(await client({ apiKey: made.key }), { path: folder, name: 'theirs' });
  expect((await fetch(`${service.url}/metrics`)).status).toBe(401);
  const samples = (await scrape({ ...service, apiKey: made.key })).split('\n').filter((line) => /^\w/.test(line));
  expect(samples).toContain('holdfast_source_snapshots{vault="team",source="theirs"} 1');
  expect(samples.filter((line) => !line.includes('{vault="team"'))).toEqual([]);
  expect(await scrape(service)).toMatch(/source="ours"[^]*source="theirs"/);
});

test('readiness follows the storage, while the health check stays up', async () => {
  const { url, store } = await startTestService();
  const ready = async () =>
    (await fetch(`${url}/readyz`).then(async (reply) => [reply.status, await reply.json()])) as unknown[];
  expect(await ready()).toEqual([200, { status: 'ok', catalog: true, storage: true }]);
  renameSync(store, `${store}-unmounted`);
  await until(async () =>
    expect(await ready()).toEqual([503, { status: 'unavailable', catalog: true, storage: false }]),
  );
  expect((await fetch(`${url}/healthz`)).status).toBe(200);
  renameSync(`${store}-unmounted`, store);
  await until(async () => expect((await ready())[0]).toBe(200));
});

test('a service whose storage refuses writes as full is not ready, until it takes them again', async () => {
  let full = false;
  const noSpace = () => Promise.reject(Object.assign(new Error('no space left'), { code: 'ENOSPC' }));
  const open = (path: string, flags: 'r' | 'wx') =>
    full && flags === 'wx' ? noSpace() : nodeFileSystem.open(path, flags);
  const service = await startTestService({ fileSystem: { ...nodeFileSystem, open } });
  const status = async () => (await fetch(`${service.url}/readyz`)).status;
  full = true;
  expect((await rawApi(service).save({ a: 'one' })).json.code).toBe('storage_full');
  expect(await status()).toBe(503);
  full = false;
  await until(async () => expect(await status()).toBe(200));
});

test('a service whose catalog is damaged is not ready, though no request has met the damage', async () => {
  // A named folder always has SQLite, which is the only catalog that is checked unasked.
  const service = await startTestService({ store: scratch() });
  await rawApi(service).save({ a: 'one' });
  await service.restart();
  const file = await open(join(service.store, 'catalog.sqlite'), 'r+');
  const { rows } = await sql<{ at: number }>`
    select (rootpage - 1) * page_size as at from sqlite_schema, pragma_page_size where name = 'frames'`.execute(
    service.running.store.catalog.db,
  );
  await file.write(Buffer.alloc(512, 0xff), 0, 512, rows[0]!.at).finally(() => file.close());
  await until(async () =>
    expect(await (await fetch(`${service.url}/readyz`)).json()).toMatchObject({ catalog: false, storage: true }),
  );
});
