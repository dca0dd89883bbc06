import { execFile, execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { delimiter, join, relative } from 'node:path';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { SQLITE_ADDON } from '../../scripts/build-sqlite';
import { ROOT } from '../../scripts/shell';
import { libraryExample } from '../support/library-example';
import { scratch } from '../support/scratch';
import { writeFiles } from '../support/write-files';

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
  await useLibrary(run, project);
  return helper;
}

/** Imports it, requires it, and has the compiler check one right and one wrong use of its types. */
async function useLibrary(run, project) {
  const { program, output } = libraryExample();
  const typed = `import { backup, connect } from 'holdfast/api';
    export const files = async (): Promise<number> => (await backup(await connect(), { path: '.' })).snapshot.totals.files;
    // @ts-expect-error
    export const wrong = async (): Promise<string> => (await backup(await connect(), { path: '.' })).snapshot.totals.files;`;
  writeFiles(project, { 'example.mjs': program, 'typed.mts': typed, 'typed.cts': typed });
  expect(await run(project, process.execPath, 'example.mjs')).toBe(output);
  expect(await run(project, process.execPath, '-p', "typeof require('holdfast/api').connect")).toBe('function\n');
  const nodeTypes = ['--types', 'node', '--typeRoots', join(ROOT, 'node_modules/@types')];
  const compiler = [join(ROOT, 'node_modules/typescript/bin/tsc'), '--strict', '--noEmit', '--module', 'node16'];
  expect(await run(project, process.execPath, ...compiler, ...nodeTypes, 'typed.mts', 'typed.cts')).toBe('');
}

/**
 * Some dependencies download an addon as they install. They are sent to a server that has none, and SQLite is given
 * the one that the checkout compiled, since it would otherwise compile twice: for the clone and for the project.
 */
async function localDownloads() {
  const server = createServer((_, reply) => reply.writeHead(404).end());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  const url = `http://127.0.0.1:${server.address().port}`;
  const [sqlite, prebuilds] = [join(ROOT, 'node_modules/sqlite3'), scratch()];
  const { version } = JSON.parse(readFileSync(join(sqlite, 'package.json'), 'utf8'));
  const archive = join(prebuilds, `sqlite3-v${version}-napi-v6-${process.platform}-${process.arch}.tar.gz`);
  execFileSync('tar', ['-czf', archive, '-C', sqlite, relative(sqlite, SQLITE_ADDON)]);
  return {
    npm_config_sqlite3_local_prebuilds: prebuilds,
    npm_config_sqlite3_binary_host: url,
    npm_config_keytar_binary_host: url,
    BLAKE3_REPO_URL: url,
  };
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
  const run = shell({ PATH: PATH.join(delimiter), CARGO_HOME: scratch(), ...(await localDownloads()) });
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
