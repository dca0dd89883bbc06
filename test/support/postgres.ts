import { execFile, execFileSync, spawn, type ChildProcess } from 'node:child_process';
import { chownSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { Client } from 'pg';
import { freePort, untilUp } from './ports';

const VERSIONS = '/usr/lib/postgresql';
const POSTGRES_PASSWORD = 'p@ss/word-of-the-tests';

export async function runSql(url: string, text: string) {
  const client = new Client({ connectionString: url });
  await client.connect();
  return client.query(text).finally(() => client.end());
}

/**
 * A server on loopback. Gives the address of a database whose owner is no superuser. Its locale does not sort by bytes
 * and it commits lazily, as a real one might.
 */
export async function startPostgres(folder: string, started: ChildProcess[]): Promise<string> {
  const bin = join(VERSIONS, String(Math.max(...readdirSync(VERSIONS).map(Number))), 'bin');
  const nobody = (flag: string) => Number(execFileSync('id', [flag, 'nobody'], { encoding: 'utf8' }));
  // It refuses to run as root.
  const user = process.getuid!() === 0 ? { uid: nobody('-u'), gid: nobody('-g') } : undefined;
  mkdirSync(folder);
  if (user) chownSync(folder, user.uid, user.gid);
  writeFileSync(join(folder, 'password'), POSTGRES_PASSWORD, { mode: 0o644 });
  const options = { ...user, cwd: folder };
  const locale = ['--encoding=UTF8', '--locale=C', '--locale-provider=icu', '--icu-locale=en'];
  const access = ['--username=admin', '--pwfile=password', '--auth=scram-sha-256'];
  await promisify(execFile)(join(bin, 'initdb'), ['--pgdata=data', '--no-sync', ...locale, ...access], options);

  const port = await freePort();
  const settings = [
    `--port=${port}`,
    '--listen_addresses=127.0.0.1',
    '--unix_socket_directories=',
    '--synchronous_commit=off',
  ];
  const server = spawn(join(bin, 'postgres'), ['-D', 'data', ...settings], { ...options, stdio: 'ignore' });
  started.push(server);
  const url = (name: string, database: string) =>
    `postgres://${name}:${encodeURIComponent(POSTGRES_PASSWORD)}@127.0.0.1:${port}/${database}`;
  const admin = url('admin', 'postgres');
  await untilUp(server, () => runSql(admin, `create role holdfast login password '${POSTGRES_PASSWORD}'`));
  await runSql(admin, 'create database holdfast owner holdfast');
  return url('holdfast', 'holdfast');
}
