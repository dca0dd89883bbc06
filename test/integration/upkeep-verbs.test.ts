import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { createCli } from '../support/cli';
import { benchOf, damageBeyondParity, packPaths } from '../support/upkeep';

async function setUp() {
  const bench = await benchOf('plain', { '.env': 'KEY=1' });
  const cli = createCli({ HOLDFAST_SERVER: bench.service.url, HOLDFAST_API_KEY: bench.service.apiKey });
  for (const notes of ['one', 'two', 'three']) {
    bench.write({ notes });
    await bench.backUp();
  }
  return { ...bench, run: (line) => cli.run(line.split(' ')) };
}

const saying = (status, stream, text) => ({ status, [stream]: expect.stringContaining(text) });

it('thins, forgets and prunes', async () => {
  const { connection, run } = await setUp();
  const refused = ['forget work', 'forget work --keep-last 0', 'forget work --all', 'forget work --all --keep-last 1'];
  expect((await Promise.all(refused.map(run))).map(({ status }) => status)).toEqual([2, 2, 2, 2]);
  expect(await run('forget work --keep-last 2 --dry-run')).toMatchObject(
    saying(0, 'stdout', 'Would forget 1 snapshot of "work", and keep 2.'),
  );
  expect(await run('forget work --keep-last 2')).toMatchObject(saying(0, 'stdout', 'Forgot 1 snapshot'));
  expect(await run('forget work --path .env')).toMatchObject(saying(0, 'stderr', 'still exists'));
  expect(await run('forget work --path .env')).toMatchObject(saying(1, 'stderr', 'No snapshot of "work" has ".env"'));
  expect(await run('prune')).toMatchObject(saying(0, 'stdout', 'Freed'));
  expect((await connection.snapshots()).map(({ totals }) => totals.files)).toEqual([1, 1]);
  expect(await run('retention work --keep-within 7d --keep-monthly all')).toMatchObject(
    saying(0, 'stdout', 'keeps:\n  everything for 7 days\n  one each month for ever\n'),
  );
});

it('fails on damage, names the file, and repairs', async () => {
  const { service, run } = await setUp();
  expect(await run('verify --read-data')).toMatchObject(saying(0, 'stdout', 'No damage was found.'));
  const [pack] = packPaths(service);
  const sound = readFileSync(pack);
  damageBeyondParity(pack, 13);
  expect(await run('verify --read-data')).toMatchObject(saying(1, 'stdout', 'Files hit:\n  work:.env  in 3 snapshots'));
  writeFileSync(pack, sound);
  await service.stop();
  rmSync(join(service.store, 'catalog.sqlite'));
  // The fourth holds what verify saved of the damaged one.
  expect(await run(`repair --store ${service.store}`)).toMatchObject(saying(0, 'stdout', '3 snapshots from 4 packs'));
});
