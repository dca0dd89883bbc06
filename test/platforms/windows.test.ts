import * as fs from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { createCli } from '../support/cli';
import { scratch } from '../support/scratch';
import { describeTree, readTree } from '../support/trees';
import { writeFiles } from '../support/write-files';
import { expectSmokeToPass, unpacked } from './packaged';
import { wine, type Runtime } from './runtimes';

let windows: Runtime;
let dist: string;

beforeAll(async () => {
  [windows, dist] = await Promise.all([wine(), unpacked('win32-x64')]);
});

function onWindows(args: string[], env = {}) {
  const program = windows.path(join(dist, 'holdfast.js'));
  return windows.node([program, ...args], { HOLDFAST_HOME: windows.path(scratch()), ...env });
}

/** The command of the checkout, and a service for both systems. */
async function linuxWithService() {
  const { env } = await createCli().serve();
  return { env, linux: createCli(env) };
}

test('the smoke suite passes in a host that is not called node.exe', () =>
  expectSmokeToPass(windows, dist, /on win32 x64, as C:\\Code\.exe/));

test.each(['native', 'portable'])(
  'a snapshot from Linux restores with the %s helper, and says which names it had to change',
  async (helper) => {
    const { env, linux } = await linuxWithService();
    const impossible = ['makefile', 'src/x', 'a:b.txt', 'a\\b', '..\\out', 'what?', 'nul', 'COM1.txt', 'dot.', 'end '];
    const possible = ['Makefile', 'Src/x', 'caf\u00e9', 'cafe\u0301', '日本 😀'];
    const files = Object.fromEntries([...impossible, ...possible].map((name) => [name, `I am ${name}`]));
    const [from, around] = [writeFiles(join(scratch(), 'app'), files), scratch()];
    fs.writeFileSync(Buffer.from(`${from}/\xff`, 'latin1'), 'I am not UTF-8');
    await linux.json(['backup', from]);

    const restore = async () => {
      const args = ['restore', 'app', '--to', windows.path(join(around, 'app')), '--json'];
      const { status, output } = await onWindows(args, { ...env, HOLDFAST_HELPER: helper });
      expect(status, output).toBe(0);
      return JSON.parse(/^\{[^]*\}$/m.exec(output)![0]);
    };
    const result = await restore();
    const renamed = Object.fromEntries(result.renamed.map(({ path, to }) => [path, to]));
    expect(Object.keys(renamed).sort()).toEqual([...impossible.with(1, 'src'), '\udcff'].sort());
    const there = (path: string) => `app/${path.replace(/^[^/]+/, (name) => renamed[name] ?? name)}`;
    expect(readTree(around)).toEqual({
      ...Object.fromEntries(Object.entries(files).map(([path, text]) => [there(path), text])),
      [there('\udcff')]: 'I am not UTF-8',
    });
    expect(await restore()).toMatchObject({ written: 0, renamed: result.renamed });
  },
);

test.each(['native', 'portable'])('a snapshot that the %s helper made there restores on Linux', async (helper) => {
  const { env, linux } = await linuxWithService();
  const from = writeFiles(join(scratch(), 'app'), { 'src/é 日本/a.txt': 'one\r\n', 'read-only': 'look' });
  for (const folder of ['', 'src', 'src/é 日本']) fs.chmodSync(join(from, folder), 0o755);
  fs.chmodSync(join(from, 'src/é 日本/a.txt'), 0o644);
  fs.chmodSync(join(from, 'read-only'), 0o444);
  const { status, output } = await onWindows(['backup', windows.path(from)], { ...env, HOLDFAST_HELPER: helper });
  expect(status, output).toBe(0);
  const to = join(scratch(), 'app');
  await linux.json(['restore', 'app', '--to', to]);
  expect(describeTree(to)).toEqual(describeTree(from));
});

test('devices says what is wrong when PowerShell, as that of Wine, gives no answer', async () => {
  expect(await onWindows(['devices'])).toEqual({
    status: 1,
    output: expect.stringContaining('Cannot list the disks: PowerShell gave no answer.'),
  });
});

test('on Linux, the package says which one to install', async () => {
  const cli = createCli({}, join(dist, 'holdfast.js'));
  for (const args of [
    ['backup', writeFiles(scratch(), { a: '1' })],
    ['serve', '--addr', '0'],
  ]) {
    expect(await cli.run(args)).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/is for win32-x64; this machine needs holdfast-linux-x64\.vsix[^.]*\.\n$/),
    });
  }
});
