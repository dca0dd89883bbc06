import { existsSync, readdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { TARGETS } from '../../native/targets';
import { TARBALL } from '../../scripts/package';
import { findProgram, run } from '../../scripts/shell';
import { scratch } from '../support/scratch';
import { writeFiles } from '../support/write-files';
import { expectSmokeToPass, unpacked } from './packaged';
import { musl, NODES, oldestGlibc, plainNode, qemuArm64 } from './runtimes';

const LIBC = ['-p', 'process.report.getReport().header.glibcVersionRuntime ?? "none"'];

test.each(Object.entries(NODES))('linux-x64 passes the smoke suite on Node %s', async (major, version) => {
  await expectSmokeToPass(await plainNode(version), await unpacked('linux-x64'), new RegExp(`^Node v${major}\\.`));
});

test('linux-x64 passes it on glibc 2.28', async () => {
  const runtime = await oldestGlibc();
  expect((await runtime.node(LIBC)).output).toBe('2.28\n');
  await expectSmokeToPass(runtime, await unpacked('linux-x64'), /on linux x64/);
});

test('alpine-x64 passes it on musl', async () => {
  const runtime = await musl();
  expect((await runtime.node(LIBC)).output).toBe('none\n');
  await expectSmokeToPass(runtime, await unpacked('alpine-x64'), /on linux x64/);
});

test('on musl, linux-x64 says which package to install', async () => {
  const [runtime, dist] = await Promise.all([musl(), unpacked('linux-x64')]);
  expect(await runtime.node([join(dist, 'holdfast.js'), 'status'], { HOLDFAST_HOME: scratch() })).toEqual({
    status: 1,
    output: expect.stringContaining('this machine needs holdfast-alpine-x64.vsix'),
  });
});

test('linux-arm64 passes it under qemu', async () => {
  await expectSmokeToPass(await qemuArm64(), await unpacked('linux-arm64'), /on linux arm64/);
});

test('the npm tarball installs where there is no compiler, and passes it', async () => {
  const [project, PATH] = [writeFiles(scratch(), { 'package.json': '{}' }), scratch()];
  for (const name of ['node', 'npm', 'sh']) symlinkSync(findProgram(name)!, join(PATH, name));
  const inherited = Object.entries(process.env).filter(([name]) => !/^npm_(?!config_registry)/.test(name));
  const options = { cwd: project, env: { ...Object.fromEntries(inherited), PATH } };
  await run('npm', ['install', '--no-audit', '--no-fund', '--prefer-offline', TARBALL], options);
  const dist = join(project, 'node_modules/holdfast/dist');
  expect(readdirSync(join(dist, 'addons'))).toEqual([...TARGETS].sort());
  expect(existsSync(join(dist, 'driver-s3.js'))).toBe(true);
  expect(await run(join(project, 'node_modules/.bin/holdfast'), ['--version'], options)).toMatch(/^\d+\./);
  await expectSmokeToPass(await plainNode(NODES[22]), dist, /on linux x64/);
});
