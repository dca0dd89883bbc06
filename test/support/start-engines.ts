import type { ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { CreateBucketCommand } from '@aws-sdk/client-s3';
import { createS3Client } from '../../service/storage/s3-client';
import { S3_CREDENTIALS, startCeph } from './ceph';
import { startPostgres } from './postgres';

const BUCKET = 'holdfast';

/** Starts Ceph and PostgreSQL side by side, and names them in `TEST_S3` and `TEST_POSTGRES`. Returns what ends them. */
export async function startEngines(): Promise<() => Promise<void>> {
  const folder = mkdtempSync(join(tmpdir(), 'holdfast-engines-'));
  chmodSync(folder, 0o755);
  process.env.AWS_EC2_METADATA_DISABLED = 'true';
  const [ceph, postgres]: [ChildProcess[], ChildProcess[]] = [[], []];
  const stop = async () => {
    // PostgreSQL has children and shared memory to clear away, and SIGQUIT is its quickest way to do so.
    await Promise.all([
      ...ceph.map((child) => end(child, 'SIGKILL')),
      ...postgres.map((child) => end(child, 'SIGQUIT')),
    ]);
    rmSync(folder, { recursive: true, force: true });
  };
  const starting = [startCeph(join(folder, 'ceph'), ceph), startPostgres(join(folder, 'postgres'), postgres)];
  try {
    await Promise.allSettled(starting);
    const [endpoint, database] = await Promise.all(starting);
    const client = createS3Client({ endpoint, credentials: S3_CREDENTIALS, stallTimeout: 120_000 });
    await client.send(new CreateBucketCommand({ Bucket: BUCKET })).finally(() => client.destroy());
    Object.assign(process.env, { TEST_S3: endpoint, TEST_POSTGRES: database });
    return stop;
  } catch (error) {
    await stop();
    throw error;
  }
}

async function end(child: ChildProcess, signal: NodeJS.Signals): Promise<void> {
  if (child.kill(signal)) await once(child, 'exit');
}
