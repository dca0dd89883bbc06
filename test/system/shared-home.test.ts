import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, cpSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { expect, it, onTestFinished } from 'vitest';
import { BIN } from '../support/cli';
import { scratch } from '../support/scratch';
import { workbench, writeFiles } from '../support/workbench';

const run = promisify(execFile);

/** A host with its own name, loopback and processes. Stopping it ends its embedded service. */
async function startHost(name, home) {
  const script = `hostname ${name} && ip link set lo up && echo && exec sleep 600`;
  const child = spawn('unshare', ['--uts', '--net', '--pid', '--fork', '--kill-child', 'sh', '-c', script]);
  onTestFinished(() => void child.kill('SIGKILL'));
  await once(child.stdout, 'data');
  const namespaces = `/proc/${child.pid}/ns`;
  const enter = [`--uts=${namespaces}/uts`, `--net=${namespaces}/net`, `--pid=${namespaces}/pid_for_children`];
  const env = { PATH: process.env.PATH, HOLDFAST_HOME: home };
  return {
    json: async (...args) => JSON.parse((await run('nsenter', [...enter, BIN, ...args, '--json'], { env })).stdout),
    stop: () => (child.kill('SIGKILL'), once(child, 'close')),
  };
}

it('gives a second host its own store while the first runs, and a rebuilt one the old store', async () => {
  const [home, folder] = [scratch(), writeFiles(scratch(), { a: '1' })];
  const sources = async (host) => (await host.json('status')).sources.map(({ name }) => name);
  const [first, second] = [await startHost('first', home), await startHost('second', home)];
  await first.json('backup', folder, '--name', 'one');
  await second.json('backup', folder, '--name', 'two');
  expect([await sources(first), await sources(second)]).toEqual([['one'], ['two']]);
  expect((await second.json('status')).otherStores).toEqual([join(home, 'store')]);
  await first.stop();
  expect([await sources(await startHost('rebuilt', home)), await sources(second)]).toEqual([['one'], ['two']]);
});

it('backs up to a service for a user who has no home folder, and says why the embedded one cannot start', async () => {
  const { folder, service } = await workbench({ a: '1' });
  const open = scratch();
  cpSync(dirname(BIN), join(open, 'dist'), { recursive: true });
  cpSync(folder, join(open, 'work'), { recursive: true });
  chmodSync(open, 0o755);
  const asNobody = (env) =>
    run(process.execPath, ['dist/holdfast.js', 'backup', 'work'], { cwd: open, env, uid: 54_321, gid: 54_321 });
  expect((await asNobody({ HOLDFAST_SERVER: service.url, HOLDFAST_API_KEY: service.apiKey })).stdout).toContain(
    'Saved work@',
  );
  await expect(asNobody({})).rejects.toThrow(/no home folder.*Set HOLDFAST_HOME/);
});
