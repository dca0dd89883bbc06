import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, readlinkSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { processesOf, readUnit } from '../support/background';
import { createCli, until } from '../support/cli';
import { scratch } from '../support/scratch';
import { writeFiles } from '../support/write-files';

const BACKGROUND = /\0protect\0--foreground\0/;

/** A user with an empty home, whose name needs quoting everywhere. */
function newUser() {
  const root = join(scratch(), 'a "user" 100% $HOME');
  const cli = createCli({ HOME: root, XDG_CONFIG_HOME: '', HOLDFAST_HOME: join(root, 'holdfast') });
  const folder = (name: string, files: Record<string, string> = { 'a.txt': '0' }) =>
    writeFiles(join(root, name), files);
  const check = async (...args: string[]) => {
    const { status, json } = await cli.run(['status', '--check', '--json', ...args]);
    expect(status).toBe(json.protected ? 0 : 1);
    return json;
  };
  return { ...cli, root, folder, check };
}

/** Sees the service alone. */
function onService(env: Record<string, string>) {
  const { run } = createCli(env);
  return (ref: string, text: string) => until(async () => expect((await run(['cat', ref])).stdout).toBe(text));
}

test(
  'log in, protect three folders, kill everything, edit, and run the login entry',
  { timeout: 240_000 },
  async () => {
    const user = newUser();
    const service = await createCli().serve();
    const arrives = onService(service.env);
    const folders = ['one', 'two', 'three'].map((name) => user.folder(name));
    await user.json(['login', service.url, '--api-key', service.apiKey]);
    expect(await user.check()).toMatchObject({ protected: false, folders: [] });

    const { loginEntry, background } = await user.json(['protect', ...folders, '--at-login']);
    const well = await user.check();
    expect(well).toMatchObject({ protected: true, background });
    expect(well.folders.map(({ path }) => path).sort()).toEqual([...folders].sort());
    for (const folder of well.folders) {
      expect(folder).toMatchObject({ watched: true, server: service.url, waiting: { snapshots: 0 }, problems: [] });
      expect(folder.watcher.pid).toBe(background.pid);
      expect(folder.lastDelivery.id).toBe(folder.lastSnapshot.id);
    }
    expect(dirname(loginEntry.file)).toBe(join(user.root, '.config/systemd/user'));
    expect(readlinkSync(loginEntry.file.replace('/user/', '/user/default.target.wants/'))).toBe(loginEntry.file);
    expect(readFileSync(loginEntry.file, 'utf8')).not.toContain(service.apiKey);

    await until(() => expect(processesOf(user.home)).toHaveLength(2));
    for (const pid of processesOf(user.home)) process.kill(pid, 'SIGKILL');
    for (const folder of folders) writeFileSync(join(folder, 'a.txt'), '1');
    const dead = await user.check();
    expect(dead).toMatchObject({ protected: false, background: null });
    expect(dead.folders[0]).toMatchObject({ watched: false, problems: [expect.stringContaining('protect --start')] });
    expect((await user.run(['log'], { cwd: folders[0] })).stderr).toContain('does not run');

    const { command, env } = readUnit(loginEntry.file);
    const entry = spawn(command[0], command.slice(1), { env: { HOME: user.root, ...env }, stdio: 'ignore' });
    for (const name of ['one', 'two', 'three']) await arrives(`${name}:a.txt`, '1');
    await until(async () =>
      expect(await user.check()).toMatchObject({ protected: true, background: { pid: entry.pid } }),
    );

    await service.stop();
    writeFileSync(join(folders[0], 'a.txt'), '2');
    await until(async () => {
      const [away] = (await user.check(folders[0])).folders;
      expect(away).toMatchObject({ protected: false, watched: true, waiting: { snapshots: 1 } });
      expect(away.lastSnapshot.id).not.toBe(away.lastDelivery.id);
    });
    const shown = await user.run(['status']);
    expect([shown.status, shown.stdout]).toEqual([1, expect.stringContaining('Not protected: 3 of 3 folders.')]);
    await createCli().serve({ store: service.store, port: service.port });
    await arrives('one:a.txt', '2');

    writeFileSync(join(folders[1], 'a.txt'), 'the last');
    const exit = once(entry, 'exit');
    expect((await user.json(['stop'])).background.pid).toBe(entry.pid);
    expect(await exit).toEqual([0, null]);
    await arrives('two:a.txt', 'the last');
    await until(() => expect(processesOf(user.home)).toEqual([]));
    expect((await user.check()).protected).toBe(false);

    await user.json(['protect', '--no-at-login']);
    expect(existsSync(loginEntry.file)).toBe(false);
    expect((await user.check()).loginEntry).toBe(null);
  },
);

test('comes back after a crash of either process, and ends with its last folder', { timeout: 240_000 }, async () => {
  const user = newUser();
  const app = user.folder('app', { 'src/a.txt': '0' });
  const pair = () =>
    until(() => (expect(processesOf(user.home, BACKGROUND)).toHaveLength(2), processesOf(user.home, BACKGROUND)));
  const { pid } = (await user.json(['protect'], { cwd: app })).background;
  const standBy = (await pair()).find((other) => other !== pid);
  process.kill(standBy, 'SIGKILL');
  await until(async () => expect(await pair()).not.toContain(standBy));
  process.kill(pid, 'SIGKILL');
  writeFileSync(join(app, 'src/a.txt'), '1');
  await until(async () => expect((await user.run(['cat', 'app:src/a.txt'])).stdout).toBe('1'));
  expect(await pair()).not.toContain(pid);

  const part = await user.run(['unprotect', join(app, 'src')]);
  expect([part.status, part.stderr]).toEqual([1, expect.stringContaining('is not a protected folder. It lies in')]);
  expect(await user.json(['unprotect'], { cwd: join(app, 'src') })).toEqual({ folders: [app] });
  await until(() => expect(processesOf(user.home, BACKGROUND)).toEqual([]));
  expect(await user.json(['stop'])).toEqual({ background: null, embeddedService: true });
  expect((await user.run(['protect'], { cwd: user.root })).status).toBe(2);
});

test('follows a login, and opens a sealed vault with no terminal', { timeout: 240_000 }, async () => {
  const user = newUser();
  const [team, own] = await Promise.all([createCli().serve(), createCli().serve()]);
  const sealed = { ...own.env, HOLDFAST_PASSPHRASE: 'a long enough passphrase' };
  await user.json(['seal'], { env: sealed });
  const [app, diary] = [user.folder('app'), user.folder('diary')];
  await user.json(['protect', app]);
  await user.json(['protect', diary], { env: sealed });
  await user.json(['login', team.url, '--api-key', team.apiKey, '--no-copy-history']);
  for (const folder of [app, diary]) writeFileSync(join(folder, 'a.txt'), '1');
  await onService(team.env)('app:a.txt', '1');
  await onService(sealed)('diary:a.txt', '1');
  expect((await user.run(['cat', 'diary:a.txt'])).stdout).toBe('1');
  expect((await createCli(team.env).json(['status'])).sources.map(({ name }) => name)).toEqual(['app']);
  await until(async () => expect((await user.check()).protected).toBe(true));
});

test(
  "a folder's name, patterns and service hold for every verb, and reach its watcher",
  { timeout: 240_000 },
  async () => {
    const user = newUser();
    const service = await createCli().serve();
    const app = user.folder('app', {
      'a.txt': '0',
      '.env': 'secret',
      'data/big.bin': 'x'.repeat(5000),
      'notes.md': 'n',
    });
    const names = async () => (await user.json(['ls', 'shop'])).map(({ name }) => name);
    await user.json(['protect', app, '--name', 'shop', '--exclude', '.env'], { env: service.env });
    await user.json(['folder', '--exclude', './data'], { cwd: app });
    expect(await names()).toEqual(['a.txt', 'notes.md']);
    await user.json(['stop']);

    expect(await user.json(['backup', app])).toMatchObject({
      url: service.url,
      snapshot: { source: 'shop', totals: { files: 2 } },
    });
    expect((await user.json(['verify'], { cwd: app })).snapshots).toBe(3);
    expect(await user.json(['retention', 'shop'])).toBeTruthy();
    expect(existsSync(join(user.home, 'store'))).toBe(false);

    const { file } = await user.json(['folder', app, '--include', './data']);
    expect(statSync(file).mode & 0o777).toBe(0o600);
    expect(await user.json(['backup', app, '--dry-run', '--exclude', '*.md'])).toMatchObject({
      files: 2,
      bytes: 5001,
      largestFolders: [{ path: 'data', bytes: 5000, files: 1 }],
      largestFiles: [{ path: 'data/big.bin' }, { path: 'a.txt' }],
      leftOut: [{ path: '.env', why: expect.stringContaining("the folder's settings") }, { path: 'notes.md' }],
    });
    expect((await user.run(['backup', app, '--list'])).stdout).toBe('a.txt\ndata/big.bin\nnotes.md\n');
    expect(await user.json(['snapshots', 'shop'])).toHaveLength(3);
    expect((await user.run(['folder', app, '--include', 'never-excluded'])).status).toBe(2);
  },
);

test(
  'settings as people save them are read, and damaged ones are named while watching goes on',
  { timeout: 240_000 },
  async () => {
    const user = newUser();
    const app = user.folder('app', { 'a.txt': '0', '.env': 'secret', 'b.txt': 'b' });
    await user.json(['protect', app, '--exclude', '.env']);
    const { file } = await user.json(['folder', app]);
    const text = readFileSync(file, 'utf8');
    const holds = (expected: string[]) =>
      until(async () => expect((await user.json(['ls', 'app'])).map(({ name }) => name)).toEqual(expected));

    const edited = `\ufeff${text.replace('".env"', '".env", "b.txt"').replaceAll('\n', '\r\n')}`;
    writeFileSync(file, Buffer.from(edited, 'utf16le'));
    await holds(['a.txt']);
    writeFileSync(file, edited);
    expect((await user.check()).protected).toBe(true);

    writeFileSync(file, text.replace('"exclude"', '"excludes"'));
    const [typo] = (await user.check()).folders;
    expect(typo.problems).toEqual([expect.stringMatching(/there is no setting "excludes".*last good copy/)]);
    await holds(['a.txt', 'b.txt']);

    for (const path of [`${file}.copy`, file]) writeFileSync(path, text.slice(0, 40));
    writeFileSync(join(app, 'c.txt'), 'c');
    await holds(['a.txt', 'b.txt', 'c.txt']);
    expect(await user.check()).toMatchObject({ protected: false, unreadableSettings: [expect.stringContaining(file)] });
    const refused = await user.run(['backup', app]);
    expect([refused.status, refused.stderr]).toEqual([1, expect.stringContaining(file)]);
  },
);

test('refuses a pattern that the shell has expanded, and says when unprotect makes no last snapshot', async () => {
  const user = newUser();
  const cwd = user.folder('app', { 'a.csv': 'a', 'b.csv': 'b' });
  await user.json(['protect', cwd]);
  expect(await user.run(['folder', '--exclude', 'a.csv', 'b.csv'], { cwd })).toMatchObject({ status: 2 });
  expect((await user.json(['folder', '--exclude', 'a.csv', '.'], { cwd })).exclude).toHaveLength(1);
  await user.json(['stop']);
  expect((await user.run(['unprotect', cwd])).stderr).toContain('no last snapshot');
});

test('starts no chain of processes where it can have no lock', async () => {
  // No socket has so long an address.
  const home = join(scratch(), 'x'.repeat(120));
  const { status, stderr } = await createCli({ HOLDFAST_HOME: home, TMPDIR: join(home, 'absent') }).run([
    'protect',
    '--foreground',
  ]);
  expect([status, stderr]).toEqual([1, expect.stringContaining('needs a socket')]);
  expect(processesOf(home, BACKGROUND)).toEqual([]);
});
