import { execFileSync } from 'node:child_process';
import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { loopbackCertificate } from '../support/certificate';
import { until } from '../support/cli';
import { writeNoiseFile } from '../support/noise-file';
import { describeTree } from '../support/trees';
import { startVSCode, type VSCode } from '../support/vscode';
import { keepScreenshotOnFailure } from '../support/vscode-scenario';
import type { VSCodeWindow } from '../support/vscode-window';
import { writeFiles } from '../support/write-files';

const HTML_NAME = '<img src=x onerror=alert(1)><b id=injected>';
/** Passes every request on to the one service that it is given, and prints it. */
const PROXY = `const http = require('node:http');
const proxy = http.createServer((req, res) => {
  console.log(req.method, req.url);
  const { pathname, search } = new URL(req.url);
  const onReply = (reply) => reply.pipe(res.writeHead(reply.statusCode, reply.headers));
  const onward = http.request(process.argv[1] + pathname + search, { method: req.method, headers: req.headers }, onReply);
  req.pipe(onward).on('error', () => res.destroy());
});
proxy.listen(0, '127.0.0.1', () => console.log('port ' + proxy.address().port));`;

let code: VSCode;
let window: VSCodeWindow;
let folder: string;
let service: Awaited<ReturnType<VSCode['serve']>> | undefined;

const read = (path: string) => readFileSync(join(folder, path), 'utf8');
/** With a service it has a home of its own, or it would also read what waits in the editor's journal. */
const cli = (...args: string[]) =>
  code.holdfast(args, service && { ...service.env, HOLDFAST_HOME: join(code.root, 'other') }).done;
const transfer = (state: string) => window.dashboard.locator(`.transfer[data-state="${state}"]`);
const figure = (name: string) => window.dashboard.locator(`.transfer:not(.ended) [data-figure="${name}"] dd`);

beforeAll(async () => {
  // The limit makes transfers last until the test lifts it.
  code = await startVSCode({ hideCheckout: true, settings: { 'holdfast.uploadLimit': '64k' } });
  folder = join(code.root, 'project');
  writeFiles(folder, {
    'notes.txt': 'first',
    'src/main.txt': 'main\r\n',
    'src/deep/é.txt': '\ufeffdeep',
    '.env': 'TOKEN=1',
  });
  writeFiles(folder, { [`${HTML_NAME}/CACHEDIR.TAG`]: 'Signature: 8a477f597d28d172789f06886806bc55' });
  writeFileSync(Buffer.concat([Buffer.from(join(folder, 'src/')), Buffer.from([0xfe, 0xff])]), 'stray bytes');
  writeFileSync(join(folder, 'src/run.sh'), '#!/bin/sh\n', { mode: 0o755 });
  symlinkSync('main.txt', join(folder, 'src/link'));
  mkdirSync(join(folder, 'src/empty'));
  writeNoiseFile(join(folder, 'src/noise.bin'), 8);
  window = await code.open(folder);
}, 400_000);

afterAll(() => code?.close());
keepScreenshotOnFailure(() => window);

// The tests share one window, since starting VS Code is slow. Each goes on from where the one before has left it.
describe('with nothing set up', { timeout: 300_000 }, () => {
  test('Back Up Workspace shows progress, a save is kept, and a deleted file is restored', async () => {
    await window.status('Off').waitFor();
    await window.command('Holdfast: Back Up Workspace');
    await figure('Sent')
      .filter({ hasText: /KiB|MiB/ })
      .waitFor();
    await figure('Time left').filter({ hasText: /\d/ }).waitFor();
    expect(await figure('Data').textContent()).toMatch(/ of 8\.0 MiB$/);
    await window.status(/Backing up \d+%/).waitFor();

    code.configure({ 'holdfast.uploadLimit': '' });
    await window.notification(/Backed up 7 files.*on this machine only/).waitFor();
    await window.status('Protected').waitFor();

    await window.append('notes.txt', ' second');
    await until(async () => expect(await cli('cat', 'project:notes.txt')).toBe('first second'));

    await window.command('View: Close All Editors');
    rmSync(join(folder, 'notes.txt'));
    await window.command('Holdfast: Restore File…');
    await window.pick('Restore File', 'notes.txt');
    await window.pick('Restore notes.txt', '12 B');
    await window.notification('Restored notes.txt').waitFor();
    expect(read('notes.txt')).toBe('first second');
  });

  test('Copy Share Link gives a link that works without a key, and says that it is for this machine only', async () => {
    await window.command('Holdfast: Copy Share Link');
    await window.pick('Copy Share Link', '.env');
    await window.asked('Share .env');
    await window.pick('Share .env', '7 days');
    await window.notification(/Copied a link to \.env.*works on this machine only/).waitFor();
    expect(await code.download(await window.clipboard())).toBe('TOKEN=1');
  });

  test('a file named like HTML stays text in the dashboard', async () => {
    await window.command('Holdfast: Show Dashboard');
    writeFileSync(join(folder, `${HTML_NAME}.txt`), 'text');
    await transfer('done')
      .filter({ hasText: `${HTML_NAME}.txt added` })
      .waitFor();
    await window.dashboard.locator('.omissions').waitFor();
    expect(await window.dashboard.locator('.omissions .path').allTextContents()).toEqual([HTML_NAME]);
    expect(await window.dashboard.locator('img, #injected').count()).toBe(0);
  });

  test('a folder removed from a terminal is rolled back byte for byte, and the rollback undone', async () => {
    const before = describeTree(join(folder, 'src'), { mtimes: false });
    execFileSync('rm', ['-rf', 'src'], { cwd: folder });
    await transfer('done')
      .filter({ hasText: /Outside change.* deleted/ })
      .waitFor();

    await window.command('Holdfast: Roll Back Folder…');
    await window.pick('Roll Back Folder', /^src\s*deleted/);
    await window.pick('Roll Back Folder', 'Today');
    await window.choice('src/noise.bin').waitFor();
    expect(existsSync(join(folder, 'src'))).toBe(false);
    await window.pick('Roll Back src', 'to bring back');
    await window.notification('Rolled back src').waitFor();
    expect(describeTree(join(folder, 'src'), { mtimes: false })).toEqual(before);

    await window.respond('Rolled back src', 'Undo');
    await window.notification('Undid the rollback').waitFor();
    expect(existsSync(join(folder, 'src'))).toBe(false);
    expect(read('notes.txt')).toBe('first second');
  });
});

describe('with a service', { timeout: 300_000 }, () => {
  test('Connect to Service… names a wrong key, and writes the right one only to a private file for the shell', async () => {
    const started = await code.serve();
    await window.command('Holdfast: Connect to Service…');
    await window.answer('The address of your service', started.url);
    await window.answer('The API key', 'not-the-key');
    await window.answer('refused the API key', started.apiKey);
    await window.pick('Seal the vault', 'Leave It Plain');
    await window.pick('from the embedded service?', 'Connect Without It');
    await window.notification(`Connected to ${started.url}`).waitFor();
    service = started;
    await until(async () => expect(await cli('cat', 'project:notes.txt')).toBe('first second'));

    expect(await code.holding(started.url)).toContain('settings.json');
    const holders = (await code.holding(started.apiKey, folder)).trim().split('\n');
    const isPrivate = (file) => file.startsWith(join(code.home, 'folders/')) && (statSync(file).mode & 0o777) === 0o600;
    // The folder's settings, and their copy.
    expect(holders.map(isPrivate)).toEqual([true, true]);
    expect(code.network.processes.filter(({ line }) => line.includes(started.apiKey))).toEqual([]);
  });

  test('three saves made with the service down arrive as three versions after a reload', async () => {
    await window.status('Protected').waitFor();
    await service!.stop();
    await window.openFile('notes.txt');
    for (const count of [1, 2, 3]) {
      await window.type(` ${count}`);
      await window.save();
      await window.status(`Offline, ${count} waiting`).waitFor();
    }
    await window.command('Holdfast: Show Dashboard');
    await window.reload();
    await window.dashboard.getByRole('heading', { name: 'Offline, 3 waiting' }).waitFor();

    const restarted = new Date().toISOString();
    service = await code.serve();
    await window.status('Protected').waitFor();
    const saves = JSON.parse(await cli('snapshots', 'project', '--json')).slice(1);
    const texts = await Promise.all(saves.map(({ id }) => cli('cat', `project@${id}:notes.txt`)));
    expect(texts).toEqual(['first second 1', 'first second 1 2', 'first second 1 2 3']);
    expect(saves.filter(({ time }) => time >= restarted)).toEqual([]);
  });

  test('a large upload pauses while a save is kept, and resumes', async () => {
    code.configure({ 'holdfast.uploadLimit': '2MiB' });
    await until(async () => expect(code.log()).toContain('at most 2.0 MiB/s'));
    await window.status('Protected').waitFor();
    writeNoiseFile(join(code.root, 'large.bin'), 24, 2);
    execFileSync('mv', [join(code.root, 'large.bin'), folder]);
    await figure('Sent')
      .filter({ hasText: /KiB|MiB/ })
      .waitFor();
    await window.dashboard.getByRole('button', { name: 'Pause' }).press('Enter');
    await window.status('Paused').waitFor();
    const sent = await figure('Sent').textContent();

    await window.append('notes.txt', ' 4');
    await window.status('Paused, 2 waiting').waitFor();
    expect(await code.holdfast(['cat', 'project:notes.txt'], service!.env).done).toBe('first second 1 2 3 4');
    expect(await cli('ls', 'project')).not.toMatch(/large\.bin/);
    await window.command('Holdfast: Show Dashboard');
    await transfer('paused').waitFor();
    expect(await figure('Sent').textContent()).toBe(sent);

    await window.dashboard.getByRole('button', { name: 'Resume' }).click();
    await transfer('done').filter({ hasText: 'large.bin' }).waitFor();
    const copy = join(code.root, 'copy');
    await cli('restore', 'project:large.bin', '--to', copy);
    expect(readFileSync(join(copy, 'large.bin')).equals(readFileSync(join(folder, 'large.bin')))).toBe(true);
  });

  test('an engine that is killed comes back, and takes what changed meanwhile', async () => {
    const engine = code.network.processes.find(({ line }) => line.includes('dist/engine.js'))!;
    process.kill(engine.pid, 'SIGKILL');
    writeFileSync(join(folder, 'after.txt'), 'after the kill');
    await until(async () => expect(await cli('cat', 'project:after.txt')).toBe('after the kill'));
  });

  test('a refused key turns the status bar red, and is said once', async () => {
    await service!.stop();
    service = await code.serve({ apiKey: 'another-key-of-the-tests' });
    await window.append('notes.txt', ' 5');
    await window.status('Key refused').and(window.page.locator('.error-kind')).waitFor();
    await window.notification('refused the API key').getByRole('button', { name: 'Connect to Service…' }).waitFor();

    await window.command('Notifications: Clear All Notifications');
    await window.append('notes.txt', ' 6');
    await window.command('Holdfast: Show Dashboard');
    await window.dashboard.getByText('not yet on the service: 2 snapshots').waitFor();
    expect(await window.notification('refused').count()).toBe(0);

    await window.beginConnecting(service);
    await until(async () => expect(await cli('cat', 'project:notes.txt')).toBe('first second 1 2 3 4 5 6'));
    await window.status('Protected').waitFor();
  });

  test('damage on the service turns the status bar red, until a backup heals it', async () => {
    const packs = readdirSync(service!.store, { recursive: true, encoding: 'utf8' }).map((file) =>
      join(service!.store, file),
    );
    rmSync(packs.find((file) => file.endsWith('.pack') && statSync(file).size > 2 ** 20)!);
    await expect(cli('verify')).rejects.toThrow('large.bin');
    await window.command('Holdfast: Refresh');
    await window.status('Backups damaged').waitFor();
    code.configure({ 'holdfast.uploadLimit': '' });
    await window.respond('damaged', 'Back Up Workspace');
    await window.status('Protected').waitFor();
    await cli('verify');
  });

  test('Copy History from Service… shows progress, is cancelled, and later brings every snapshot', async () => {
    const ids = async (listing: Promise<string>) => JSON.parse(await listing).map(({ id }) => id);
    const old = await ids(code.holdfast(['snapshots', 'project', '--json']).done);
    const copyHistory = async () => {
      await window.command('Holdfast: Copy History from Service…');
      await window.answer('The address to copy from', '');
    };
    code.configure({ 'holdfast.uploadLimit': '32k' });
    await until(async () => expect(code.log()).toContain('at most 32'));
    await copyHistory();
    await figure('Snapshots')
      .filter({ hasText: `of ${old.length}` })
      .waitFor();
    await window.status('Copying history').waitFor();
    await transfer('running').filter({ hasText: 'Copy history' }).getByRole('button', { name: 'Cancel' }).click();
    await window.notification('The copy is cancelled').waitFor();

    const connections = () => code.log().split('Sending to').length;
    const before = connections();
    code.configure({ 'holdfast.uploadLimit': '' });
    await until(() => expect(connections()).toBeGreaterThan(before));
    await copyHistory();
    await window.notification(/Copied \d+ snapshots from the embedded service/).waitFor();
    expect(await ids(cli('snapshots', 'project', '--json'))).toEqual(expect.arrayContaining(old));
    expect(await cli('cat', 'project:notes.txt')).toBe('first second 1 2 3 4 5 6');
  });

  test('a save goes through the proxy of the settings', async () => {
    const proxy = code.network.start([process.execPath, '-e', PROXY, service!.url]);
    const [, port] = await proxy.printed(/port (\d+)/);
    const connections = code.log().split('Sending to').length;
    code.configure({ 'holdfast.proxy': `http://127.0.0.1:${port}` });
    await until(() => expect(code.log().split('Sending to').length).toBeGreaterThan(connections));
    const passed = proxy.printed(/POST \S+\/snapshots/);
    await window.append('notes.txt', ' 7');
    await passed;
    await until(async () => expect(await cli('cat', 'project:notes.txt')).toMatch(/ 7$/));
    code.configure({ 'holdfast.proxy': '' });
  });

  test('a service under TLS is refused until the settings name its CA file', async () => {
    const { cert, key } = await loopbackCertificate();
    const [certFile, keyFile] = [join(code.root, 'cert.pem'), join(code.root, 'key.pem')];
    writeFiles(code.root, { 'cert.pem': cert.toString(), 'key.pem': key.toString() });
    await service!.stop();
    service = await code.serve({ apiKey: service!.apiKey, args: ['--tls-cert', certFile, '--tls-key', keyFile] });
    const secure = { ...service, url: service.url.replace('http', 'https') };
    await window.command('Holdfast: Connect to Service…');
    await window.answer('The address of your service', service.url);
    await window.asked('speaks only TLS');
    await window.input.press('Enter');
    await window.asked('is not trusted');
    await window.page.locator('.quick-input-widget a', { hasText: 'Set CA File' }).click();
    await window.page.locator('.settings-editor').getByText('a PEM file with certificates').waitFor();
    await window.input.press('Escape');
    await window.command('View: Close All Editors');

    code.configure({ 'holdfast.caFile': certFile });
    await window.reload();
    await window.beginConnecting(secure);
    await window.notification(`Connected to ${secure.url}`).waitFor();
    await window.append('notes.txt', ' 8');
    const stored = () => cli('cat', 'project:notes.txt', '--server', secure.url, '--ca-file', certFile);
    await until(async () => expect(await stored()).toMatch(/ 8$/));
  });
});
