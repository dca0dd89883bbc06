import { spawnSync } from 'node:child_process';
import { copyFileSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { buildSync } from 'esbuild';
import { afterEach, beforeAll, expect, it, onTestFinished, vi } from 'vitest';
import { createTwin } from '../../native/portable/twin';
import { currentTarget } from '../../native/targets';
import { ADDON_PATH, buildHelper, portableAssets } from '../../scripts/build-helper';
import { scratch } from '../support/scratch';

const PROGRAM = `
  import { fallbackReason, loadHelper } from './load';
  loadHelper().then(async (helper) => {
    const stored = await helper.compress(Buffer.alloc(1000));
    const ids = await helper.openFrame({ stored, compressed: true, plainSize: 1000, spans: [{ offset: 0, size: 0 }] });
    console.log(helper.kind, ids[0].slice(0, 8), fallbackReason());
  }).catch((error) => console.log(error.message));
`;

const folder = scratch();
const bundle = join(folder, 'bundle.js');
const addon = join(folder, basename(ADDON_PATH));
const run = (env = {}) => spawnSync(process.execPath, [bundle], { env, encoding: 'utf8' }).stdout.trim();

beforeAll(() => {
  const stdin = { contents: PROGRAM, resolveDir: join(ADDON_PATH, '..') };
  buildSync({ stdin, bundle: true, platform: 'node', outfile: bundle });
  for (const asset of portableAssets()) copyFileSync(asset, join(folder, basename(asset)));
});
afterEach(() => {
  vi.unstubAllEnvs();
  rmSync(addon, { force: true });
});

it('runs the twin from a bundle with no node_modules, and says why', () => {
  expect(run()).toBe('portable af1349b9 the Rust helper is not built');
});

it('falls back from an addon that cannot be loaded', () => {
  writeFileSync(addon, 'made for another system');
  expect(run()).toContain('portable af1349b9 the Rust helper could not be loaded');
});

it('says which package to install, in one that is for other platforms', () => {
  mkdirSync(join(folder, 'addons/other-x64'), { recursive: true });
  onTestFinished(() => rmSync(join(folder, 'addons'), { recursive: true }));
  expect(run()).toContain(`in this package is for other-x64; this machine needs holdfast-${currentTarget()}.vsix`);
});

it('obeys HOLDFAST_HELPER', () => {
  expect(run({ HOLDFAST_HELPER: 'portable' })).toBe('portable af1349b9 undefined');
  expect(run({ HOLDFAST_HELPER: 'native' })).toContain('"native", but the Rust helper is not built');
  expect(run({ HOLDFAST_HELPER: 'rust' })).toContain('Set it to "native" or "portable"');
});

it('says so when there is no cargo to build with', async () => {
  vi.stubEnv('PATH', folder);
  vi.stubEnv('CARGO_HOME', folder);
  expect(await buildHelper()).toEqual({ built: false, reason: 'cargo is not installed' });
});

it('keeps the twin sound when a second one is made', async () => {
  const plain = Buffer.from('text that compresses '.repeat(500));
  const before = await (await createTwin()).compress(plain);
  const twin = await createTwin();
  for (let turn = 0; turn < 20; turn++) {
    await sleep(10);
    expect(await twin.compress(plain)).toEqual(before);
  }
});
