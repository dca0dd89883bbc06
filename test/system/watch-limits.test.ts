import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { BIN, createCli, until } from '../support/cli';
import { scratch } from '../support/scratch';
import { historyOf } from '../support/watching';
import { workbench } from '../support/workbench';

/** A watcher whose home is on a small file system, and which has two saves waiting for a service that is down. */
async function withWaitingSaves() {
  const bench = await workbench({ a: '0' });
  const disk = scratch();
  execFileSync('mount', ['-t', 'tmpfs', '-o', 'size=4m', 'tmpfs', disk]);
  onTestFinished(() => void execFileSync('umount', ['--lazy', disk]));
  const { url, apiKey } = bench.service;
  const cli = createCli({ HOLDFAST_HOME: join(disk, 'home'), HOLDFAST_SERVER: url, HOLDFAST_API_KEY: apiKey });
  const watcher = cli.start(['watch', bench.folder]);
  await watcher.printed(/work@/);
  await bench.service.stop();
  for (const count of [1, 2]) {
    bench.write({ a: String(count) });
    await watcher.printed(new RegExp(`(kept on this machine\\)[^]*){${count}}`));
  }
  const arrive = (...versions) =>
    until(async () => expect([...new Set((await historyOf(bench)).map(({ a }) => a))]).toEqual(versions));
  return { ...bench, disk, cli, watcher, arrive };
}

it('sends what it has kept when the home fills up, warns, and goes on straight to the service', async () => {
  const { disk, service, write, watcher, arrive } = await withWaitingSaves();
  expect(() => writeFileSync(join(disk, 'filler'), Buffer.alloc(5 << 20))).toThrow('ENOSPC');
  await service.restart();
  await arrive('0', '1', '2');
  write({ a: '3' });
  await watcher.printed(/its disk is full.*straight to the service/);
  await arrive('0', '1', '2', '3');
});

it('warns of a home that is read-only, sends straight to the service, and later sends what waited there', async () => {
  const { disk, service, write, cli, folder, watcher, arrive } = await withWaitingSaves();
  await watcher.stop();
  execFileSync('mount', ['-o', 'remount,ro', disk]);
  await service.restart();
  write({ a: '3' });
  const again = cli.start(['watch', folder]);
  await again.printed(/HOLDFAST_HOME.*straight to the service/);
  await again.printed(/work@.* sent/);
  await again.stop();
  execFileSync('mount', ['-o', 'remount,rw', disk]);
  await cli.json(['backup', folder]);
  await arrive('0', '1', '2', '3');
});

it.each(['instances', 'watches'])('warns and scans when no inotify %s are left, and stops when told', async (limit) => {
  const bench = await workbench({ 'd/a': '1' });
  const script = `echo 0 >/proc/sys/user/max_inotify_${limit} && exec "$0" watch "$1"`;
  const { url, apiKey } = bench.service;
  const env = { PATH: process.env.PATH, HOLDFAST_HOME: scratch(), HOLDFAST_SERVER: url, HOLDFAST_API_KEY: apiKey };
  // The limit is that of a user namespace of its own.
  const child = spawn('unshare', ['--user', '--map-root-user', 'sh', '-c', script, BIN, bench.folder], { env });
  onTestFinished(() => void child.kill('SIGKILL'));
  let said = '';
  child.stderr.on('data', (text) => (said += text));
  await until(async () => expect(await historyOf(bench)).toHaveLength(1));
  bench.write({ 'd/a': '2' });
  await until(async () => expect((await historyOf(bench)).at(-1)).toEqual({ 'd/a': '2' }));
  child.kill();
  expect([(await once(child, 'close'))[0], said]).toEqual([0, expect.stringContaining('inotify')]);
});
