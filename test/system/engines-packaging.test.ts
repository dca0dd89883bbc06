import { execFileSync, spawnSync } from 'node:child_process';
import { cpSync, mkdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT } from '../../scripts/shell';
import { newDatabase, newS3Store, s3Environment } from '../support/engines';
import { scratch } from '../support/scratch';

const run = (file: string, ...args: string[]) =>
  execFileSync(file, args, { cwd: ROOT, encoding: 'utf8', stdio: 'pipe' });

/** Serves from a copy of just these files, far from any node_modules, until it is idle. */
function serveFrom(files: string[]) {
  const folder = scratch();
  for (const file of files) {
    mkdirSync(dirname(join(folder, file)), { recursive: true });
    cpSync(join(ROOT, file), join(folder, file));
  }
  const env = { ...s3Environment(), HOLDFAST_HOME: scratch() };
  return (...flags: string[]) =>
    spawnSync(
      process.execPath,
      [join(folder, 'dist/holdfast.js'), 'serve', '--addr', '0', '--idle-exit', '1s', ...flags],
      {
        env,
        encoding: 'utf8',
      },
    );
}

test('the npm package has both libraries, and their notices', async () => {
  const files = JSON.parse(run('npm', 'pack', '--dry-run', '--json', '--ignore-scripts'))[0].files.map(
    ({ path }) => path,
  );
  expect(files).toContain('dist/driver-THIRD-PARTY-NOTICES.txt');
  const served = serveFrom(files)('--store', newS3Store().store, '--database', await newDatabase());
  expect(served).toMatchObject({ status: 0, stdout: expect.stringContaining('listening') });
  expect(served.stdout + served.stderr).not.toContain('word-of-the');
});

test('the VSIX has neither, works without them, and says so when they are asked for', async () => {
  const files = run(process.execPath, 'node_modules/@vscode/vsce/vsce', 'ls', '--no-dependencies').trim().split('\n');
  expect(files).toEqual(expect.arrayContaining(['dist/THIRD-PARTY-NOTICES.txt', 'dist/webview/dashboard.js']));
  expect(files.filter((file) => file.includes('driver-'))).toEqual([]);
  const serve = serveFrom(files);
  expect(serve().status).toBe(0);
  expect(serve('--store', newS3Store().store)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('leaves out the S3'),
  });
  expect(serve('--database', await newDatabase()).stderr).toContain('leaves out the PostgreSQL');
});
