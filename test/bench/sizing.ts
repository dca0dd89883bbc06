/** What a workspace and its saves cost on S3 and PostgreSQL. Run `npx tsx test/bench/sizing.ts` after a build. */
import { appendFileSync, cpSync, mkdtempSync, readdirSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { backup, connect } from '../../client/api/index';
import { startService } from '../../service/app/service';
import { S3_CREDENTIALS } from '../support/ceph';
import { runSql } from '../support/postgres';
import { s3Proxy } from '../support/s3-proxy';
import { startEngines } from '../support/start-engines';
import { linuxTree, seededBelow } from './data';
import { remove } from './measure';
import { printTable } from './report';

const SAVES = 500;

async function measure(work: string): Promise<void> {
  const [database, proxy] = [process.env.TEST_POSTGRES!, await s3Proxy()];
  const s3 = { endpoint: proxy.url, credentials: S3_CREDENTIALS };
  const store = 's3://holdfast/sizing';
  const service = await startService({ host: '127.0.0.1', port: 0, logLevel: 'warn', store, database, s3, home: work });
  const client = await connect({ server: service.url, apiKey: service.apiKey, home: join(work, 'client') });
  const counters = async () => {
    const { rows } = await runSql(
      database,
      `select (select count(*) from objects)::float8 as objects, (select sum(size) from packs)::float8 as "pack bytes",
        (select sum(pg_total_relation_size(relid)) from pg_stat_user_tables)::float8 as "catalog bytes",
        (pg_current_wal_lsn() - '0/0')::float8 as "log bytes",
        pg_snapshot_xmax(pg_current_snapshot())::text::float8 as "write transactions"`,
    );
    const count = (method: string) => proxy.requests.filter((request) => request.method === method).length;
    return { ...(rows[0] as Record<string, number>), 'S3 puts': count('PUT'), 'S3 gets': count('GET') };
  };
  const report = async (title: string, times: number, step: (n: number) => Promise<unknown>) => {
    const before: Record<string, number> = await counters();
    for (let n = 0; n < times; n++) await step(n);
    const rows = Object.entries(await counters()).map(([name, now]) => [
      name,
      ((now - before[name]!) / times).toFixed(2),
    ]);
    printTable(title, ['added', 'amount'], rows);
  };
  try {
    const [tree, path] = [await linuxTree(), join(work, 'fs')];
    await report('The first backup of the Linux tree', 1, () => backup(client, { path: tree }));
    cpSync(join(tree, 'fs'), path, { recursive: true });
    await backup(client, { path });
    const files = readdirSync(path, { recursive: true, encoding: 'utf8' }).filter((name) => name.endsWith('.c'));
    await report(`One save in its fs folder, mean of ${SAVES}`, SAVES, (n) => {
      appendFileSync(join(path, files[seededBelow(`save ${n}`, files.length)]!), `/* save ${n} */\n`);
      return backup(client, { path, cause: 'save' });
    });
  } finally {
    client.close();
    await service.close();
  }
}

async function main(): Promise<void> {
  const [stop, work] = [await startEngines(), mkdtempSync(join(tmpdir(), 'holdfast-sizing-'))];
  await measure(work).finally(() => Promise.all([stop(), remove(work)]));
}

void main();
