// @ts-check
// The one script that runs before anything is installed, so it is JavaScript. It hands over to tasks.ts.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = join(dirname(fileURLToPath(import.meta.url)), '..');

/** @type {(file: string) => Record<string, { version?: string, optional?: boolean }>} */
const packagesOf = (file) =>
  existsSync(join(root, file)) ? JSON.parse(readFileSync(join(root, file), 'utf8')).packages : {};

const installed = packagesOf('node_modules/.package-lock.json');
const lacking = Object.entries(packagesOf('package-lock.json')).some(
  ([path, { version, optional }]) => path !== '' && !optional && installed[path]?.version !== version,
);
if (lacking) {
  console.error('Installing dependencies…');
  // No install script is needed: the build compiles SQLite itself, without trying a download.
  const flags = ['ci', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund', '--loglevel=error'];
  const { status } = spawnSync('npm', flags, {
    cwd: root,
    stdio: ['ignore', 2, 2],
    shell: process.platform === 'win32',
  });
  if (status !== 0) {
    console.error('"npm ci" failed. Check the connection to the npm registry, and run this again.');
    process.exit(1);
  }
}

const require = createRequire(import.meta.url);
require('tsx/cjs');
require('./tasks.ts');
