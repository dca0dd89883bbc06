import { execFile } from 'node:child_process';
import { cpSync, existsSync, readFileSync } from 'node:fs';
import { delimiter, join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { scratch } from '../support/scratch';
import { writeFiles } from '../support/workbench';

const ROOT = resolve(__dirname, '../..');

/** A user's shell: nothing of what `npm run` has exported, and no tool of the checkout's on the path. */
function shell(more = {}) {
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^(npm_(?!config_registry)|HOLDFAST_|NODE_ENV|INIT_CWD)/.test(name),
  );
  const PATH = process.env.PATH.split(delimiter)
    .filter((folder) => !folder.includes('node_modules'))
    .join(delimiter);
  const env = { ...Object.fromEntries(inherited), PATH, HOLDFAST_HOME: scratch(), HOLDFAST_IDLE_EXIT: '3s', ...more };
  return async (cwd, file, ...args) =>
    (await promisify(execFile)(file, args, { cwd, env, maxBuffer: Infinity })).stdout;
}

/** Installs into an empty project, backs up and restores with the command that this gives, and says which helper ran. */
async function installAndUse(run, ...install) {
  const project = writeFiles(scratch(), { 'package.json': '{}', 'work/notes/a.txt': 'exists nowhere else' });
  await run(project, 'npm', 'install', '--no-audit', '--no-fund', '--prefer-offline', ...install);
  const holdfast = join(project, 'node_modules/.bin/holdfast');
  const { helper } = JSON.parse(await run(project, holdfast, 'backup', 'work', '--json'));
  await run(project, holdfast, 'restore', 'work', '--to', 'back');
  expect(readFileSync(join(project, 'back/notes/a.txt'), 'utf8')).toBe('exists nowhere else');
  return helper;
}

test('the tarball gives a command that backs up and restores through the Rust helper, with no install script', async () => {
  const [run, folder] = [shell(), scratch()];
  const [{ filename }] = JSON.parse(
    await run(ROOT, 'npm', 'pack', '--json', '--ignore-scripts', '--pack-destination', folder),
  );
  expect(await installAndUse(run, '--ignore-scripts', join(folder, filename))).toBe('native');
}, 600_000);

test('installing from git does so too, on the portable twin where there is no Rust', async () => {
  const PATH = process.env.PATH.split(delimiter).filter(
    (folder) => !/node_modules/.test(folder) && !existsSync(join(folder, 'cargo')),
  );
  // Unoptimised, SQLite compiles in a fifth of the time.
  const run = shell({ PATH: PATH.join(delimiter), CARGO_HOME: scratch(), CFLAGS: '-O0', CXXFLAGS: '-O0', JOBS: 'max' });
  const repository = scratch();
  const files = (await run(ROOT, 'git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard')).split('\0');
  for (const file of files) if (file && existsSync(join(ROOT, file))) cpSync(join(ROOT, file), join(repository, file));
  await run(repository, 'git', 'init', '--quiet');
  await run(repository, 'git', 'add', '--all');
  await run(
    repository,
    'git',
    '-c',
    'user.name=test',
    '-c',
    'user.email=test@localhost',
    'commit',
    '--quiet',
    '--message=test',
  );
  expect(await installAndUse(run, `git+file://${repository}`)).toBe('portable');
}, 900_000);
