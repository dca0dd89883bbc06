import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { sql } from 'kysely';
import { expect, onTestFinished, test } from 'vitest';
import { Catalog } from '../../service/catalog/catalog';
import { openPostgres } from '../../service/catalog/engines/postgres';
import { migrate } from '../../service/catalog/migrations/migrate';
import { readSetting, writeSetting } from '../../service/catalog/settings';
import { ensureVault } from '../../service/catalog/vaults';
import { breakableLink } from '../support/breakable-link';
import { describeCatalog } from '../support/catalog-conformance';
import { until } from '../support/cli';
import { newDatabase, newS3Store } from '../support/engines';
import { scratch } from '../support/scratch';
import { runSql } from '../support/postgres';
import { startTestService } from '../support/service';

describeCatalog('PostgreSQL', async () => openPostgres(await newDatabase()));

async function node(url: string, retryFor?: number) {
  const engine = await openPostgres(url, retryFor);
  onTestFinished(() => engine.close());
  await migrate(engine);
  return new Catalog(engine);
}

test('commits are flushed although the server is set to be lazy', async () => {
  const catalog = await node(await newDatabase());
  const { rows } = await catalog.transaction(({ db }) => sql`show synchronous_commit`.execute(db));
  expect(rows).toEqual([{ synchronous_commit: 'on' }]);
});

test('a transaction that swallowed a failure is not acknowledged', async () => {
  const catalog = await node(await newDatabase());
  const write = catalog.transaction(async (trx) => {
    await writeSetting(trx, 'name', 'value');
    await sql`select 1 / 0`.execute(trx.db).catch(() => {});
  });
  await expect(write).rejects.toThrow(/rolled back/);
});

test("a vault's lock holds across nodes", async () => {
  const url = await newDatabase();
  const nodes = [await node(url), await node(url)];
  const vault = await nodes[0].transaction((trx) => ensureVault(trx, 'shared'));
  const count = async (trx) => writeSetting(trx, 'count', String(Number(await readSetting(trx, 'count')) + 1));
  await Promise.all(Array.from({ length: 40 }, (_, n) => nodes[n % 2].write(vault, count)));
  expect(await readSetting(nodes[0], 'count')).toBe('40');
});

test('a node that is cut off loses its turn, learns of it, and another gets it', async () => {
  const url = await newDatabase();
  const link = await breakableLink(url);
  const [one, two, stranger] = [await node(link.url), await node(url), await node(await newDatabase())];
  const tryOn = (catalog: Catalog) => catalog.tryExclusive('prune', async () => 'ran');
  await one.tryExclusive('prune', async (lost) => {
    expect([await tryOn(two), await tryOn(stranger)]).toEqual([null, 'ran']);
    link.set('cut');
    await once(lost, 'abort');
    await until(async () => expect(await tryOn(two)).toBe('ran'));
  });
  link.set('up');
  await until(async () => expect(await tryOn(one)).toBe('ran'));
});

test('a slow statement may finish, and one on a silent link fails', async () => {
  const link = await breakableLink(await newDatabase());
  const catalog = await node(link.url, 1500);
  await sql`select pg_sleep(2)`.execute(catalog.db);
  link.set('silent');
  await expect(readSetting(catalog, 'name')).rejects.toThrow(/stopped answering/);
  link.set('up');
  await until(async () => expect(await readSetting(catalog, 'name')).toBe(null));
});

test.for([
  [(url: string) => url.replace('-tests@', '-wrong@'), /password authentication failed.*PGPASSWORD/],
  [(url: string) => url.replace('/holdfast?', '/absent?'), /Create the database/],
  [(url: string) => decodeURIComponent(url), /percent-encoded/],
  [(url: string) => url.replace('postgres:', 'mysql:'), /must be a file or postgres:/],
] as const)('a bad address is explained without its password: %#', async ([spoil, message]) => {
  const error = await startTestService({ store: scratch(), database: spoil(await newDatabase()) }).catch((e) => e);
  expect(error.message).toMatch(message);
  expect(inspect(error, { depth: 10 })).not.toContain('word-of-the');
});

test.for(['S3', 'a folder'])('nodes start side by side on %s and share one admin key', async (where) => {
  const options = { ...(where === 'S3' ? newS3Store() : { store: scratch() }), database: await newDatabase() };
  const nodes = await Promise.all(
    [1, 2, 3].map((n) => startTestService({ ...options, ...(n > 2 && { home: scratch() }) })),
  );
  expect(new Set(nodes.map(({ apiKey, running }) => `${apiKey} ${running.store.id}`)).size).toBe(1);
  for (const { running, apiKey } of nodes) expect(readFileSync(running.keyFile!, 'utf8')).toBe(`${apiKey}\n`);
  const withSqlite = { ...options, database: join(scratch(), 'catalog') };
  await expect(startTestService(withSqlite)).rejects.toThrow(/already using/);
  await expect(startTestService({ ...options, database: await newDatabase() })).rejects.toThrow(/another catalog/);
});

test('where the nodes are given their key, one without it does not make its own', async () => {
  const options = { ...newS3Store(), database: await newDatabase() };
  await startTestService({ ...options, apiKey: 'the-key' });
  await expect(startTestService(options)).rejects.toThrow(/HOLDFAST_API_KEY/);
});

test("a key that the service made is in no table, though an earlier version's was", async () => {
  const options = { ...newS3Store(), database: await newDatabase() };
  const first = await startTestService(options);
  const settings = async () => JSON.stringify((await runSql(options.database, 'select * from settings')).rows);
  expect(await settings()).not.toContain(first.apiKey);
  await runSql(options.database, `update settings set value = 'made the-old-key' where name = 'admin_key'`);
  for (let node = 0; node < 2; node++) {
    expect((await startTestService({ ...options, home: scratch() })).apiKey).toBe('the-old-key');
    expect(await settings()).not.toContain('the-old-key');
  }
});
