import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { createCli } from '../support/cli';
import { newDatabase, newS3Store, s3Environment } from '../support/engines';
import { linuxTree } from '../support/linux-tree';
import { s3Proxy } from '../support/s3-proxy';
import { scratch } from '../support/scratch';

test('the Linux tree comes back from S3 and PostgreSQL in hundreds of requests', async ({ annotate }) => {
  const [tree, { url, requests }] = [await linuxTree(), await s3Proxy()];
  const cli = createCli(s3Environment(url));
  const { env } = await cli.serve({ store: newS3Store().store, args: ['--database', await newDatabase()] });
  await cli.json(['backup', tree, '--name', 'linux'], { env });
  const forBackup = requests.splice(0).length;
  const to = join(scratch(), 'restored');
  await cli.json(['restore', 'linux', '--to', to], { env });
  await annotate(`S3 requests: ${forBackup} to start and back up, ${requests.length} to restore`);
  expect(requests.length).toSatisfy((count: number) => count > 20 && count < 1000);
  expect(execFileSync('diff', ['-rq', '--no-dereference', tree, to], { encoding: 'utf8' })).toBe('');
}, 900_000);
