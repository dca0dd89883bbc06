/**
 * A user's day with a packaged Holdfast: `node smoke.js DIST WORK`, with WORK an empty folder. It is bundled into one
 * file and runs inside the Node under test, so it is the same under Wine or qemu as on a real Windows or Mac.
 */
import assert from 'node:assert/strict';
import { fork, spawn, spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { request, type IncomingMessage } from 'node:http';
import { getPriority } from 'node:os';
import { join, resolve } from 'node:path';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { describeTree } from '../support/trees';
import { writeFiles } from '../support/write-files';
import { windowsSteps } from './smoke-windows';

const MiB = 2 ** 20;
const [dist, work] = process.argv.slice(2).map((path) => resolve(path)) as [string, string];
const [app, home] = [join(work, 'app'), join(work, 'home')];
const env = { ...process.env, HOLDFAST_HOME: home, HOLDFAST_HELPER: 'native', HOLDFAST_IDLE_EXIT: '5m' };
const command = (args: string[]) => ['--', join(dist, 'holdfast.js'), ...args];

function holdfast(args: string[], { status = 0, cwd = work } = {}): string {
  const ended = spawnSync(process.execPath, command(args), { env, cwd, encoding: 'utf8' });
  const said = ended.stdout + ended.stderr;
  assert.equal(ended.status, status, `holdfast ${args.join(' ')}: ${ended.error?.message ?? said}`);
  return status === 0 ? ended.stdout : said;
}

const json = <T>(...args: string[]) => JSON.parse(holdfast([...args, '--json'])) as T;
const contents = (folder = app) => describeTree(folder, { mtimes: false });

async function until(what: () => string, holds: () => boolean): Promise<void> {
  for (const end = Date.now() + 120_000; !holds(); await sleep(100)) assert(Date.now() < end, what());
}

/** The folder as it was backed up, and as it was before the rollback. */
let first: Record<string, string>;
let changed: Record<string, string>;

const STEPS: Record<string, () => unknown> = {
  backup() {
    writeFiles(app, {
      'a.txt': 'one\r\n',
      'src/main.ts': 'first\n',
      'é 日本 😀.txt': 'far from ASCII',
      empty: '',
      'read-only.txt': 'look',
      'noise.bin': randomBytes(18 * MiB),
      'holes.bin': Buffer.concat([Buffer.alloc(MiB), Buffer.from('x'), Buffer.alloc(MiB)]),
      [`${Array(8).fill('d'.repeat(40)).join('/')}/deep.txt`]: 'past 260 characters',
      ...Object.fromEntries(Array.from({ length: 50 }, (_, n) => [`many/${n % 5}/${n}.txt`, `file ${n}\n`.repeat(n)])),
    });
    for (const name of ['read-only.txt', 'noise.bin']) fs.chmodSync(join(app, name), 0o444);
    fs.mkdirSync(join(app, 'hollow'));
    first = contents();
    assert.equal(json<{ helper: string }>('backup', app, '--label', 'first').helper, 'native');
  },

  restore() {
    const copy = join(work, 'copy');
    holdfast(['restore', 'app', '--to', copy]);
    assert.deepEqual(describeTree(copy), describeTree(app));
    assert.equal(json<{ written: number }>('restore', 'app', '--to', copy).written, 0);
  },

  rollback() {
    fs.chmodSync(join(app, 'read-only.txt'), 0o644);
    writeFiles(app, { 'src/main.ts': 'second\n', 'new/b.txt': 'new', 'read-only.txt': 'changed' });
    fs.chmodSync(join(app, 'read-only.txt'), 0o444);
    fs.rmSync(join(app, 'many/3'), { recursive: true });
    changed = contents();
    holdfast(['rollback', 'first', app, '--yes']);
    assert.deepEqual(contents(), first);
    assert.match(holdfast(['history', join(app, 'src', 'main.ts')]), /src\/main\.ts[^]*src\/main\.ts/);
  },

  undo() {
    holdfast(['undo', '--yes'], { cwd: app });
    assert.deepEqual(contents(), changed);
  },

  async protect() {
    const pidOf = (...args: string[]) => json<{ background: { pid: number } }>(...args).background.pid;
    const pid = pidOf('protect', app);
    // By now the stand-by runs too, and must not have taken itself for a second watcher.
    await sleep(3000);
    assert.equal(pidOf('status', '--check', app), pid);
    assert.equal(fs.readFileSync(join(home, 'protect.log'), 'utf8').split('Started as process').length, 2);
    holdfast(['unprotect', app]);
  },

  async watch() {
    const watcher = spawn(process.execPath, command(['watch', app]), { env, cwd: work });
    let said = '';
    for (const stream of [watcher.stdout, watcher.stderr]) stream.on('data', (data: Buffer) => (said += String(data)));
    const sees = async (path: string, content: string, edit: () => unknown) => {
      const before = said.length;
      edit();
      const kept = () => spawnSync(process.execPath, command(['cat', `app:${path}`]), { env }).stdout.toString();
      await until(
        () => `The watcher has not kept ${path}. It said: ${said}`,
        () => said.includes(' app@', before) && kept() === content,
      );
    };
    try {
      await sees('a.txt', 'before the start', () => writeFiles(app, { 'a.txt': 'before the start' }));
      await sees('src/main.ts', 'third\n', () => writeFiles(app, { 'src/main.ts': 'third\n' }));
      await sees('n/é/w.txt', 'fresh', () => writeFiles(app, { 'n/é/w.txt': 'fresh' }));
      await sees('m/é/w.txt', 'fresh', () => fs.renameSync(join(app, 'n'), join(app, 'm')));
      // Scans would find all of that too, and the watcher says when it has to rely on them.
      assert.doesNotMatch(said, /Cannot watch/);
    } finally {
      if (watcher.kill()) await once(watcher, 'close');
    }
  },

  async WebDAV() {
    const { webdav, keyFile } = json<{ webdav: string; keyFile: string }>('status');
    const auth = `me:${fs.readFileSync(keyFile, 'utf8').trim()}`;
    const ask = async (method: string, path: string) => {
      const asked = request(webdav + path, { method, auth, headers: { depth: '1' }, agent: false }).end();
      const [reply] = (await once(asked, 'response')) as [IncomingMessage];
      return `${reply.statusCode} ${await text(reply)}`;
    };
    assert.match(await ask('PROPFIND', 'app/latest/src/'), /^207 [^]*main\.ts/);
    assert.equal(
      await ask('GET', 'app/latest/src/main.ts'),
      `200 ${fs.readFileSync(join(app, 'src/main.ts'), 'utf8')}`,
    );
  },

  verify() {
    holdfast(['forget', 'app', '--keep-last', '2']);
    holdfast(['prune']);
    assert.equal(json<{ ok: boolean }>('verify', '--read-data').ok, true);
  },

  async "the editor's engine"() {
    const engine = fork(join(dist, 'engine.js'), { env, execArgv: [], serialization: 'advanced', stdio: 'pipe' });
    const ended = once(engine, 'exit');
    try {
      // An unknown method is answered too, which shows that the engine is up.
      engine.send({ t: 'q', i: 'smoke', m: 'none', a: [] });
      await Promise.race([once(engine, 'message'), ended]);
      assert(getPriority(engine.pid) > 0, 'The engine runs at the normal priority.');
    } finally {
      if (engine.connected) engine.disconnect();
    }
    assert.deepEqual(await ended, [0, null]);
  },

  ...(process.platform === 'win32' ? windowsSteps(dist, work, holdfast) : {}),
};

async function main(): Promise<void> {
  console.log(`Node ${process.version} on ${process.platform} ${process.arch}, as ${process.execPath}`);
  for (const [name, step] of Object.entries(STEPS)) {
    try {
      await step();
      console.log(`ok: ${name}`);
    } catch (error) {
      console.log(`FAILED: ${name}`, error);
      process.exitCode = 1;
    }
  }
  process.kill(json<{ pid: number }>('status').pid);
}

void main();
