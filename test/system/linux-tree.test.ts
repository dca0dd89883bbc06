import { execFileSync } from 'node:child_process';
import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { KiB } from '../../core/base/limits';
import { createCli } from '../support/cli';
import { linuxTree } from '../support/linux-tree';
import { peakMemory } from '../support/peak-memory';
import { startRelay } from '../support/relay';
import { scratch } from '../support/scratch';

const tree = await linuxTree();
const cli = createCli({ HOLDFAST_HELPER: 'native' });
const memory = { backup: peakMemory(), restore: peakMemory(), service: peakMemory() };
let service;
let relay;
let first;

const backUp = (env = {}) =>
  cli.json(['backup', tree, '--name', 'linux'], { env: { ...service.env, HOLDFAST_SERVER: relay.url, ...env } });

const shell = (script: string, options = {}) =>
  execFileSync('bash', ['-o', 'pipefail', '-c', script], { encoding: 'utf8', maxBuffer: Infinity, ...options });

/** Kind, mode, mtime to the nanosecond, link count and link target of everything, by a tool that is not ours. */
const inventory = (cwd: string) =>
  shell(
    String.raw`find . -mindepth 1 -printf '%p %y %m %T@ %l' ! -type d -printf ' %n %s' , -printf '\n' | LC_ALL=C sort`,
    { cwd },
  ).split('\n');

beforeAll(async () => {
  service = await cli.serve({ env: memory.service.env, args: ['--log-level', 'warn'] });
  relay = await startRelay(service.port);
  first = await backUp(memory.backup.env);
}, 600_000);

test('the tree goes up whole, through the Rust helper and over HTTP/2', () => {
  const files = Number(shell('find . -type f | wc -l', { cwd: tree }));
  expect(files).toBeGreaterThan(70_000);
  expect(first).toMatchObject({ helper: 'native', protocol: 'HTTP/2', leftOutCount: 0, snapshot: { complete: true } });
  expect(first.snapshot.totals.files).toBeGreaterThanOrEqual(files);
  expect(first.stats.requests).toBeLessThan(500);
});

test('an unchanged tree sends under 8 KiB and reads no file', async () => {
  relay.takeCount();
  const again = await backUp();
  expect(again.snapshot.root).toBe(first.snapshot.root);
  expect(again.stats).toMatchObject({ filesRead: 0, bytesRead: 0 });
  expect(relay.takeCount()).toSatisfy((sent: number) => sent > 0 && sent < 8 * KiB);
});

test('it comes back identical in content, modes, mtimes and links', async () => {
  const to = join(scratch(), 'restored');
  await cli.json(['restore', 'linux', '--to', to], { env: { ...service.env, ...memory.restore.env } });
  const [wanted, found] = [inventory(tree), inventory(to)];
  expect(found.filter((line, at) => line !== wanted[at]).slice(0, 10)).toEqual([]);
  expect(found.length).toBe(wanted.length);
  expect(execFileSync('diff', ['-rq', '--no-dereference', tree, to], { encoding: 'utf8' })).toBe('');
}, 600_000);

// All 78,000 files take minutes. HOLDFAST_WHOLE_TREE=1 checks them all.
const checked = process.env.HOLDFAST_WHOLE_TREE ? '.' : './fs ./net ./scripts ./tools/testing/selftests';

test(`rclone downloads every file of ${checked} over WebDAV and agrees`, () => {
  const env = {
    ...process.env,
    WORK: scratch(),
    RCLONE_CONFIG: join(scratch(), 'rclone.conf'),
    RCLONE_WEBDAV_URL: `${service.url}/webdav/linux/latest`,
    RCLONE_WEBDAV_USER: 'anyone',
    RCLONE_WEBDAV_PASS: execFileSync('rclone', ['obscure', '--', service.apiKey], { encoding: 'utf8' }).trim(),
  };
  // rclone waits 10 ms between two requests, which comes to 13 minutes, so 32 of them each take a share of the files.
  const flags = '--download --one-way --skip-links --checkers 1 --files-from-raw {} --combined {}.report';
  shell(
    String.raw`find ${checked} -type f | cut -c 3- | LC_ALL=C sort > "$WORK/files" && split -n l/32 "$WORK/files" "$WORK/share-" &&
      ls "$WORK"/share-* | xargs -P 32 -I {} rclone check ${flags} . :webdav:`,
    { cwd: tree, env, stdio: 'pipe' },
  );
  expect(shell(`cat "$WORK"/*.report | grep -c '^= '`, { env })).toBe(
    shell(`find ${checked} -type f | wc -l`, { cwd: tree }),
  );
}, 900_000);

test('cadaver lists it', () => {
  const home = scratch();
  writeFileSync(join(home, '.netrc'), `machine 127.0.0.1 login anyone password ${service.apiKey}\n`, { mode: 0o600 });
  const listing = execFileSync('cadaver', [`${service.url}/webdav/linux/latest/`], {
    input: 'ls\nquit\n',
    env: { PATH: process.env.PATH, HOME: home },
    encoding: 'utf8',
  });
  expect(listing).toMatch(/Coll:\s+drivers\s/);
  for (const name of readdirSync(tree)) expect(listing).toContain(name);
});

test('client and service each stayed under 400 MiB', async ({ annotate }) => {
  expect((await service.stop()).status).toBe(0);
  for (const [who, peak] of Object.entries(memory)) {
    await annotate(`${who}: ${peak.mebibytes().toFixed(0)} MiB`);
    expect.soft(peak.mebibytes(), who).toBeLessThan(400);
  }
});
