/** A PostgreSQL of its own, since these tests change how the whole server behaves. */
import { execFileSync, spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, chownSync, mkdtempSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { sql } from 'kysely';
import { Client } from 'pg';
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { openPostgres } from '../../service/catalog/engines/postgres';
import { loopbackCertificate } from '../support/certificate';
import { until } from '../support/cli';
import { freePort, untilListening } from '../support/ports';
import { runSql, startPostgres } from '../support/postgres';

const folder = mkdtempSync(join(tmpdir(), 'holdfast-postgres-'));
const started: ChildProcess[] = [];
let url: string;

const asAdmin = (text: string) => runSql(url.replace('//holdfast:', '//admin:'), text);

function serversFile(name: string, content: string | Buffer): string {
  const { uid, gid } = statSync(join(folder, 'server'));
  writeFileSync(join(folder, name), content, { mode: 0o600 });
  chownSync(join(folder, name), uid, gid);
  return join(folder, name);
}

async function open(address: string, timeout?: number) {
  const engine = await openPostgres(address, timeout);
  onTestFinished(() => engine.close());
  return engine;
}

beforeAll(async () => {
  chmodSync(folder, 0o755);
  execFileSync('localedef', ['-f', 'UTF-8', '-i', 'de_DE', join(folder, 'de_DE.UTF-8')]);
  vi.stubEnv('LOCPATH', folder);
  url = await startPostgres(join(folder, 'server'), started);
  vi.unstubAllEnvs();
});

afterAll(async () => {
  for (const child of started) if (child.kill('SIGQUIT')) await once(child, 'exit');
  rmSync(folder, { recursive: true, force: true });
});

async function pooler(...settings: string[]): Promise<string> {
  const [address, port] = [new URL(url), await freePort()];
  const users = serversFile('users', `"holdfast" "${decodeURIComponent(address.password)}"\n`);
  const own = [`listen_port=${port}`, 'listen_addr=127.0.0.1', 'unix_socket_dir=', `auth_file=${users}`, ...settings];
  const ini = ['[databases]', `holdfast=host=127.0.0.1 port=${address.port}`, '[pgbouncer]', ...own].join('\n');
  const { uid, gid } = statSync(users);
  const child = spawn('/usr/sbin/pgbouncer', [serversFile('pooler.ini', ini)], { uid, gid, stdio: 'ignore' });
  onTestFinished(async () => void (child.kill('SIGKILL') && (await once(child, 'exit'))));
  await untilListening(port, child);
  address.port = String(port);
  return address.href;
}

test.for([
  ['pool_mode=transaction'],
  ['pool_mode=transaction', 'server_round_robin=1'],
  ['pool_mode=statement', 'default_pool_size=1'],
])('a pooler that shares sessions is refused: %#', async (settings) => {
  const address = await pooler(...settings);
  await Promise.all([1, 2, 3].map(() => runSql(address, 'select pg_sleep(0.1)')));
  await expect(open(address)).rejects.toThrow(/pooler that shares sessions.*pool_mode to session/);
});

test('behind a pooler in session mode, one node has a lock', async () => {
  const address = await pooler('pool_mode=session');
  const [one, two] = [await open(address), await open(address)];
  const lock = await one.tryLock('prune');
  expect([!!lock, await two.tryLock('prune')]).toEqual([true, null]);
  await lock!.release();
});

test('a slow statement ends though the server has no connection to spare', async () => {
  const engine = await open(url, 1000);
  await asAdmin('alter role holdfast connection limit 1');
  onTestFinished(async () => void (await asAdmin('alter role holdfast connection limit -1')));
  await expect(new Client({ connectionString: url }).connect()).rejects.toMatchObject({ code: '53300' });
  await sql`select pg_sleep(2)`.execute(engine.writer);
});

test('a server that speaks German refuses one statement, and the connection stays', async () => {
  await asAdmin("alter role holdfast set lc_messages = 'de_DE.UTF-8'");
  onTestFinished(async () => void (await asAdmin('alter role holdfast reset lc_messages')));
  await expect(runSql(url, 'select 1 / 0')).rejects.toMatchObject({ severity: 'FEHLER' });
  const { writer } = await open(url);
  const session = async () => (await sql`select pg_backend_pid()`.execute(writer)).rows;
  const before = await session();
  await expect(sql`select 1 / 0`.execute(writer)).rejects.toMatchObject({ code: '22012' });
  expect(await session()).toEqual(before);
});

test('trouble with TLS names sslmode and sslrootcert', async () => {
  const advice = /sslmode.*sslrootcert/;
  await expect(open(`${url}?sslmode=require`)).rejects.toThrow(advice);
  const { cert, key } = await loopbackCertificate();
  const settings = {
    ssl_cert_file: serversFile('cert.pem', cert),
    ssl_key_file: serversFile('key.pem', key),
    ssl: 'on',
  };
  for (const [name, value] of Object.entries(settings)) await asAdmin(`alter system set ${name} = '${value}'`);
  const rules = ['host all admin 127.0.0.1/32 scram-sha-256', 'hostssl all all 127.0.0.1/32 scram-sha-256'];
  writeFileSync(join(folder, 'server/data/pg_hba.conf'), rules.join('\n'));
  await asAdmin('select pg_reload_conf()');
  await until(() => open(`${url}?sslmode=require&sslrootcert=${settings.ssl_cert_file}`));
  await open(`${url}?sslmode=no-verify`);
  for (const address of [url, `${url}?sslmode=require`]) {
    const { message } = await open(address).catch((error) => error);
    expect(message).toMatch(advice);
    expect(message).not.toMatch(/password/i);
  }
});
