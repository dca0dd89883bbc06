import { execFile } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { MiB } from '../../core/base/limits';
import { scratch } from '../support/scratch';
import { workbench } from '../support/workbench';

const run = promisify(execFile);
const NAMES = ['a&b', 'a#b', '100%', '%41', "it's", '<b>', 'a?b+c', 'two words', 'caf\u00e9', '日本語', 'a:b'];

async function served() {
  const files = Object.fromEntries(NAMES.map((name) => [`${name}/${name}.txt`, name]));
  const bench = await workbench({ ...files, empty: '', large: randomBytes(3 * MiB) });
  await bench.backUp();
  return bench;
}

test('rclone copies awkward names, from the latest snapshot and from a dated one, and cannot write', async () => {
  const { service, folder } = await served();
  const env = {
    PATH: process.env.PATH,
    RCLONE_CONFIG: join(scratch(), 'rclone.conf'),
    RCLONE_WEBDAV_URL: `${service.url}/webdav`,
    RCLONE_WEBDAV_USER: 'anyone',
    RCLONE_WEBDAV_PASS: (await run('rclone', ['obscure', '--', service.apiKey])).stdout.trim(),
  };
  const rclone = async (...args) => (await run('rclone', ['--retries', '1', ...args], { env })).stdout;
  const dated = (await rclone('lsf', '-R', '--max-depth', '2', ':webdav:work/snapshots')).trim().split('\n').at(-1);
  for (const path of ['latest', `snapshots/${dated}`]) {
    const to = scratch();
    await rclone('copy', '--multi-thread-cutoff', '1M', `:webdav:work/${path}`, to);
    await run('diff', ['-r', folder, to]);
  }
  await expect(rclone('deletefile', ':webdav:work/latest/empty')).rejects.toThrow(/read-only/);
});

test('cadaver lists awkward names and fetches a file', async () => {
  const { service } = await served();
  const home = scratch();
  writeFileSync(join(home, '.netrc'), `machine 127.0.0.1 login anyone password ${service.apiKey}\n`, { mode: 0o600 });
  const env = { PATH: process.env.PATH, HOME: home, LC_ALL: 'C.UTF-8' };
  const session = run('cadaver', [`${service.url}/webdav/work/latest`], { env, cwd: home });
  session.child.stdin.end('ls\ncd "a&b"\nget "a&b.txt" fetched\nquit\n');
  const { stdout } = await session;
  for (const name of NAMES) expect(stdout).toContain(` ${name} `);
  expect(readFileSync(join(home, 'fetched'), 'utf8')).toBe('a&b');
});
