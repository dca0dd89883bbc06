import { execFileSync } from 'node:child_process';
import { readdirSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { BIN, createCli } from '../support/cli';
import { knownFolder } from '../support/known-folder';
import { scratch } from '../support/scratch';
import { readTree } from '../support/trees';
import { writeFiles } from '../support/write-files';

const cli = createCli();
const FILES = { 'a.txt': 'a', 'src/b.txt': 'b', 'src/c.txt': 'c' };

test('rolls back the folder, after a dry run that changes nothing, and keeps what it replaced', async () => {
  const app = await knownFolder(cli, FILES);
  app.write({ 'a.txt': 'edited', new: 'new' });
  rmSync(app.at('src'), { recursive: true });
  const damaged = app.files();
  expect((await app.run(['rollback', 'latest', '--dry-run'])).stdout).toMatch(
    /^replace a\.txt\ndelete +new\ncreate +src/,
  );
  expect(app.files()).toEqual(damaged);
  expect(await cli.json(['snapshots', app.name])).toHaveLength(1);

  expect(await app.json(['rollback', 'latest'])).toMatchObject({ written: 3, deleted: 1 });
  expect(app.files()).toEqual(FILES);
  await app.json(['rollback', `${app.name}@~1`]);
  expect(app.files()).toEqual(damaged);
});

test('takes paths relative to the current folder, and changes nothing if one is wrong', async () => {
  const app = await knownFolder(cli, FILES);
  const edited = { 'a.txt': '1', 'src/b.txt': '2', 'src/c.txt': '3' };
  app.write(edited);
  const cwd = app.at('src');
  for (const [wrong, stderr] of [
    ['typo.txt', /typo\.txt/],
    ['../..', /lies outside/],
  ] as const) {
    expect((await app.run(['rollback', 'latest', 'b.txt', wrong], { cwd })).stderr).toMatch(stderr);
    expect(app.files()).toEqual(edited);
  }
  await app.json(['rollback', app.first.id.slice(0, 8), 'b.txt', '../a.txt'], { cwd });
  expect(app.files()).toEqual({ ...FILES, 'src/c.txt': '3' });
});

test('brings back a folder that was deleted under the shell', async () => {
  const app = await knownFolder(cli, FILES);
  const env = { PATH: process.env.PATH, HOLDFAST_HOME: cli.home };
  execFileSync('bash', ['-c', 'cd "$1" && rm -rf "$1" && "$2" rollback latest', '-', app.folder, BIN], { env });
  expect(app.files()).toEqual(FILES);
});

test("uses a folder's own service, key and patterns, and sends that key nowhere else", async () => {
  const client = createCli();
  const [own, other] = await Promise.all([client.serve(), client.serve({ apiKey: 'the-key-of-another' })]);
  const cwd = writeFiles(join(scratch(), 'shop'), { a: 'a', '.env': 'secret' });
  await client.json(['backup', cwd, '--name', 'mine', '--exclude', '.env'], { env: own.env });

  const records = join(client.home, 'folders');
  const files = readdirSync(records, { recursive: true }).map((name) => statSync(join(records, name)));
  expect(files.filter((file) => file.isFile()).map(({ mode }) => mode & 0o777)).toEqual([0o600, 0o600]);

  writeFiles(cwd, { a: 'edited' });
  await client.json(['rollback', 'latest'], { cwd });
  expect(readTree(cwd)).toEqual({ a: 'a', '.env': 'secret' });
  expect(await client.json(['ls', 'mine@~1'], { env: own.env })).toMatchObject([{ name: 'a' }]);

  expect((await client.run(['rollback', 'latest', '--server', other.url], { cwd })).stderr).toMatch(
    /No API key is set/,
  );
  expect((await client.run(['rollback', 'latest'], { cwd, env: other.env })).stderr).toMatch(/has no snapshots of/);
  expect((await client.run(['rollback', 'latest'], { cwd: scratch() })).stderr).toMatch(
    /not in a folder that Holdfast/,
  );
});
