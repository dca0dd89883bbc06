import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { openSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { findService } from '../../client/api/index';
import { allJournals } from '../../client/local/journal-folder';
import { journalBytes } from '../../client/local/journal-file';
import { MiB } from '../../core/base/limits';
import { seededBytes } from '../support/built-helpers';
import { BIN, createCli, until } from '../support/cli';
import { historyOf } from '../support/watching';
import { workbench } from '../support/workbench';

async function shell(files) {
  const bench = await workbench(files);
  const env = { HOLDFAST_SERVER: bench.service.url, HOLDFAST_API_KEY: bench.service.apiKey };
  return { ...bench, env, cli: createCli(env), history: () => historyOf(bench) };
}

it('makes its last snapshot on a hang-up', async () => {
  const { cli, folder, write, history } = await shell({ a: '1' });
  const watcher = cli.start(['watch', folder, '--settle', '600000']);
  await watcher.printed(/work@/);
  write({ a: '2' });
  expect((await watcher.stop('SIGHUP')).status).toBe(0);
  expect(await history()).toEqual([{ a: '1' }, { a: '2' }]);
});

it('makes no snapshot of its own output', async () => {
  const { cli, env, folder, write, history } = await shell({ a: '1' });
  const output = openSync(join(folder, 'said'), 'a');
  const options = {
    env: { PATH: process.env.PATH, HOLDFAST_HOME: cli.home, ...env },
    stdio: ['ignore', output, output],
  };
  const child = spawn(BIN, ['watch', folder, '--settle', '0'], options);
  onTestFinished(() => void child.kill('SIGKILL'));
  const printed = (text) => until(() => expect(readFileSync(join(folder, 'said'), 'utf8')).toContain(text));
  await printed('work@');
  write({ b: '' });
  await printed('added b');
  child.kill();
  await once(child, 'close');
  expect(await history()).toHaveLength(2);
});

it('stands in for a watcher that is suspended, and hands back when that wakes', async () => {
  const { cli, folder, write, history, connection } = await shell({ a: '1' });
  const first = cli.start(['watch', folder]);
  await first.printed(/work@/);
  // Suspended in the middle of a write to the journal, it would send the other straight to the service.
  await until(async () => expect((await cli.run(['status', '--check', folder])).status).toBe(0));
  first.child.kill('SIGSTOP');
  const second = cli.start(['watch', folder]);
  await second.printed(/does not answer/);
  write({ a: '2' });
  await until(async () => expect((await history()).at(-1)).toEqual({ a: '2' }));
  first.child.kill('SIGCONT');
  await second.printed(/does not answer[^]*Another window or process watches/);
  write({ b: '3' });
  await first.printed(/work@[^]*work@/);
  expect(await history()).toEqual([{ a: '1' }, { a: '2' }, { a: '2', b: '3' }]);
  const [one, two, three] = await connection.snapshots('work');
  expect([two.parent, three.parent]).toEqual([one.id, two.id]);
});

it('says what waits, and takes back a loss without the service by the command that it prints', async () => {
  const { cli, folder, service, write } = await shell({ a: '1', 'd/b': '2', 'd/c': '3', 'd/e': '4' });
  const watcher = cli.start(['watch', folder]);
  await watcher.printed(/work@/);
  await service.stop();
  rmSync(join(folder, 'd'), { recursive: true });
  const [, command] = await watcher.printed(/3 files just went.*run: holdfast (.*)/);
  await watcher.printed(/kept on this machine\)/);
  expect((await cli.run(['status'])).stderr).toMatch(/Cannot reach.*not on the service: 1 snapshot/);
  expect((await cli.run(['snapshots', 'work'])).stdout).toMatch(/pinned\n.*3 files lost, only on this machine\n$/);
  write({ a: 'later ' });
  expect((await cli.run(command.split(' '))).status).toBe(0);
  expect(execFileSync('cat', ['a', 'd/b', 'd/c', 'd/e'], { cwd: folder, encoding: 'utf8' })).toBe('later 234');
});

it('does not keep content twice with the embedded service', async () => {
  const { folder } = await workbench({ big: seededBytes(1, 8 * MiB) });
  const cli = createCli();
  const watcher = cli.start(['watch', folder]);
  await watcher.printed(/work@.* sent/);
  await watcher.stop();
  expect((await allJournals(cli.home)).map((file) => journalBytes(file) < MiB)).toEqual([true]);
});

it('names an embedded service that is suspended, and meanwhile starts, keeps and lists', async () => {
  const { folder, write } = await workbench({ a: '1' });
  const cli = createCli();
  await cli.json(['backup', folder]);
  const { pid } = await findService(cli.home);
  process.kill(pid, 'SIGSTOP');
  onTestFinished(() => void process.kill(pid, 'SIGCONT'));
  write({ a: '2' });
  const watcher = cli.start(['watch', folder]);
  await watcher.printed(/modified a \(kept on this machine/);
  expect(await cli.json(['snapshots', 'work'])).toMatchObject([{ waiting: true }]);
  expect((await cli.run(['status'])).stderr).toContain(`kill -CONT ${pid}`);
  process.kill(pid, 'SIGCONT');
  await watcher.printed(/Sent 1 snapshot/);
});

it("uses the folder's own service in a new shell", async () => {
  const { env, folder, write } = await shell({ a: '1' });
  const cli = createCli();
  await cli.json(['backup', folder], { env });
  write({ a: '2' });
  await cli.json(['backup', folder], { env });
  for (const args of [['backup', '.'], ['status']])
    expect((await cli.json(args, { cwd: folder })).url).toBe(env.HOLDFAST_SERVER);
  expect(await cli.json(['log'], { cwd: folder })).toMatchObject([{ modified: 1 }]);
});
