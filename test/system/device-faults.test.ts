import { readdirSync, readFileSync, statSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { MiB } from '../../core/base/limits';
import { createCli, until } from '../support/cli';
import { faultyDevice } from '../support/faulty-device';
import { attach, filledImage, noiseImage, requireSameBytes, system } from '../support/loop-devices';
import { scratch } from '../support/scratch';
import { damageBeyondParity } from '../support/upkeep';

let cli: ReturnType<typeof createCli>;

beforeAll(async () => {
  cli = createCli((await createCli().serve()).env);
});

test('bad sectors are narrowed down, stored as zeros and reported, and a flaky one is retried', async () => {
  const image = noiseImage(12, 1);
  const bad: [number, number][] = [
    [0, 512],
    [4 * MiB - 1024, 2560],
    [12 * MiB - 512, 512],
  ];
  const device = await faultyDevice(image, { bad, flaky: [[6 * MiB + 512, 512]] });
  const backup = await cli.run(['backup', device.path, '--name', 'worn', '--json']);
  expect(backup.status).toBe(3);
  expect(backup.stderr).toContain('in 3 ranges (bytes 0-511, ');
  expect(backup.json.snapshot).toMatchObject({
    complete: false,
    problems: [{ path: 'worn.img', reason: 'bad_sectors', ranges: bad }],
  });

  const expected = readFileSync(image);
  for (const [offset, length] of bad) expected.fill(0, offset, offset + length);
  const [target, file] = [attach(filledImage(12, 0xff)), join(scratch(), 'worn.img')];
  for (const to of [target.path, file]) {
    const { status, stderr } = await cli.run(['restore', 'worn', '--to', to, '--overwrite']);
    expect([status, stderr]).toEqual([3, expect.stringContaining('The backup could not read')]);
    expect(readFileSync(to).equals(expected)).toBe(true);
  }
});

test('a device that stops answering is not taken for bad sectors, and its backup resumes', async () => {
  const image = noiseImage(128, 2);
  const device = await faultyDevice(image, { diesAt: 124 * MiB });
  const broken = await cli.run(['backup', device.path, '--name', 'pulled', '--concurrency', '1', '--json']);
  expect([broken.status, broken.json.error.code]).toEqual([1, 'device_gone']);
  expect(broken.stderr).toMatch(new RegExp(`${device.path} .* was pulled out`));
  expect((await cli.json(['snapshots'])).map(({ source }) => source)).not.toContain('pulled');

  device.setFaults({});
  expect((await cli.json(['backup', device.path, '--name', 'pulled'])).stats.bytesSent).toBeLessThan(116 * MiB);
  expect((await cli.run(['cat', 'pulled'])).bytes.equals(readFileSync(image))).toBe(true);
});

test('a device that the kernel takes away half-way gives no snapshot', async () => {
  const device = attach(noiseImage(256, 3));
  const running = cli.start(['backup', device.path, '--limit-upload', '32M', '--json']);
  const sectorsRead = () =>
    Number(
      readFileSync(`/sys/block/${device.path.slice(5)}/stat`, 'utf8')
        .trim()
        .split(/\s+/)[2],
    );
  const before = sectorsRead();
  await until(() => expect(512 * (sectorsRead() - before)).toBeGreaterThan(8 * MiB));
  truncateSync(device.file, 0);
  system('losetup', '--set-capacity', device.path);
  expect((await running.done).json.error.code).toBe('device_gone');
});

test('a restore notices a device that loses writes, and finishes on one that was pulled out', async () => {
  const [source, image] = [noiseImage(12, 4, 'source.raw'), filledImage(12, 0xff)];
  await cli.json(['backup', source]);
  const device = await faultyDevice(image, { forgetful: [[MiB, 512]] });
  const restore = () => cli.run(['restore', 'source.raw', '--to', device.path, '--overwrite', '--json']);
  expect(await restore()).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('did not keep what was written'),
  });
  device.setFaults({ diesAt: 10 * MiB });
  expect((await restore()).json.error.code).toBe('device_gone');
  device.setFaults({});
  expect((await restore()).json.bytes).toBeLessThan(MiB);
  requireSameBytes(source, image);
});

test('a chunk that the service has lost is named, and the rest is restored', async () => {
  const { store, env } = await createCli().serve();
  const source = noiseImage(8, 5, 'hurt.raw');
  await cli.json(['backup', source], { env });
  const files = readdirSync(store, { recursive: true, encoding: 'utf8' }).map((name) => join(store, name));
  const pack = files.find((file) => file.endsWith('.pack') && statSync(file).size > MiB)!;
  damageBeyondParity(pack, MiB / 2);
  const target = attach(filledImage(8, 0xff));
  const { status, stderr } = await cli.run(['restore', 'hurt.raw', '--to', target.path, '--overwrite'], { env });
  expect([status, stderr]).toEqual([3, expect.stringContaining("the service's copy is damaged")]);
  const [from, to] = /bytes (\d+)-(\d+)/.exec(stderr)!.slice(1).map(Number);
  expect(to! - from!).toBeLessThan(2 * MiB);
  expect(readFileSync(target.file).equals(readFileSync(source).fill(0xff, from, to! + 1))).toBe(true);
});
