/** A real nginx with its defaults, but for the sub-path: it buffers replies, and refuses bodies over 1 MiB. */
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { backup, verify } from '../../client/api/index';
import { MiB } from '../../core/base/limits';
import { seededBytes } from '../support/built-helpers';
import { freePort, untilListening } from '../support/ports';
import { scratch } from '../support/scratch';
import { sealedBench } from '../support/sealed';
import { hookedStorage } from '../support/upkeep';
import { until, watch } from '../support/watching';
import { workbench, writeFiles } from '../support/workbench';

const run = promisify(execFile);

async function behindNginx({ url }: { url: string }): Promise<string> {
  const [folder, port] = [scratch(), await freePort()];
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((kind) => `${kind}_temp_path ${kind};`);
  writeFileSync(
    join(folder, 'nginx.conf'),
    `daemon off; master_process off; pid nginx.pid; events {}
    http { access_log off; ${temporary.join(' ')}
      server { listen 127.0.0.1:${port};
        location /backup/ { proxy_pass ${url}/; proxy_set_header X-Forwarded-Prefix /backup; } } }`,
  );
  const nginx = spawn('/usr/sbin/nginx', ['-p', folder, '-c', 'nginx.conf', '-e', 'error.log'], { stdio: 'ignore' });
  onTestFinished(async () => void (nginx.kill('SIGKILL') && (await once(nginx, 'exit'))));
  await untilListening(port, nginx);
  return `http://127.0.0.1:${port}/backup`;
}

test.for([
  ['plain', workbench],
  ['sealed', sealedBench],
] as const)('a backup and a watcher get past the limit on bodies, in a %s vault', async ([, open]) => {
  const [big, saved] = [seededBytes('nginx', 12 * MiB), seededBytes('saved', 1.5 * MiB)];
  const { service, client, connection, folder, contents } = await open({ big });
  const server = await behindNginx(service);
  const { snapshot } = await backup(await client({ server }), { path: folder });
  expect((await contents(snapshot)).big === big.toString('latin1')).toBe(true);
  const watched = watch(await client({ server }), writeFiles(scratch(), { saved }));
  const first = await watched.after(() => {});
  await until(async () => expect(await connection.snapshot(first.snapshot.id)).not.toBeNull());
  expect((await contents(first.snapshot)).saved === saved.toString('latin1')).toBe(true);
});

test("a job's progress arrives while it runs", async () => {
  const { service, client, backUp } = await workbench({ a: '1' });
  await backUp();
  let heard!: () => void;
  // The job can end only after the client has heard of it.
  let waiting = Promise.resolve();
  await service.restart(hookedStorage({ get: async (get) => (await waiting, get()) }));
  const connection = await client({ server: await behindNginx(service) });
  waiting = new Promise((resolve) => (heard = resolve));
  onTestFinished(() => heard());
  const report = await verify(connection, {
    readData: true,
    onProgress: () => heard(),
    stallTimeout: 20_000,
    retryFor: 0,
  });
  expect(report.snapshots).toBe(1);
});

test("the manual's rclone command brings the right bytes under a sub-path, and a sync deletes nothing", async () => {
  const { service, folder, backUp } = await workbench({ conf: 'port=8080', 'a b/c': 'c' });
  await backUp();
  const [server, to] = [await behindNginx(service), scratch()];
  const manual = readFileSync(join(__dirname, '../../docs/webdav.md'), 'utf8');
  const words = (start: string) => new RegExp(`\`rclone (${start} [^\`]*)`).exec(manual)![1]!.split(' ');
  const filled = { 'http://127.0.0.1:8420': server, '=KEY': `=${service.apiKey}`, NAME: 'work', DIR: to };
  const fill = (word: string) => word.replace(/http:[/\d.:]+\d|=KEY|NAME|DIR/, (blank) => filled[blank]);
  const env = { PATH: process.env.PATH, RCLONE_CONFIG: join(scratch(), 'rclone.conf') };
  const rclone = (args: string[]) => run('rclone', args.map(fill), { env });
  await rclone(words('config create'));
  await rclone(words('copy'));
  writeFiles(folder, { conf: 'port=9090' });
  await backUp({ cache: false });
  await rclone(words('copy'));
  await run('diff', ['-r', folder, to]);
  await rclone(['sync', 'holdfast:NAME/latest', 'DIR']);
  await run('diff', ['-r', folder, to]);
});
