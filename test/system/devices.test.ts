import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import {
  closeSync,
  constants,
  copyFileSync,
  existsSync,
  openSync,
  readFileSync,
  statSync,
  symlinkSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { backup } from '../../client/api/index';
import { GiB, KiB, MiB } from '../../core/base/limits';
import { BIN, createCli, until } from '../support/cli';
import {
  attach,
  ext4Image,
  filledImage,
  noiseImage,
  requireSameBytes,
  system,
  undoneLater,
  writeAt,
} from '../support/loop-devices';
import { peakMemory } from '../support/peak-memory';
import { scratch } from '../support/scratch';
import { workbench } from '../support/workbench';

let cli: ReturnType<typeof createCli>;
let service: Awaited<ReturnType<typeof cli.serve>>;
let card: ReturnType<typeof attach>;
let first;

beforeAll(async () => {
  service = await createCli().serve();
  cli = createCli(service.env);
  card = attach(ext4Image(96, 'Camera Café'));
  const link = join(scratch(), 'by-label');
  symlinkSync(card.path, link);
  first = await cli.json(['backup', link]);
});

const NAME = 'Camera-Café';

describe('an ext4 device', () => {
  test('is named by its label, and known by its stable id', async () => {
    expect(first.snapshot).toMatchObject({
      source: NAME,
      kind: 'device',
      identity: `loop:${card.file}`,
      complete: true,
    });
    expect(first.warnings).toEqual([]);
    expect(await cli.json(['devices', card.path])).toMatchObject([
      { label: 'Camera Café', size: 96 * MiB, fileSystem: 'ext4', mounts: [] },
    ]);
  });

  test.each(['native', 'portable'])(
    'comes back onto a device full of 0xFF, identical and clean, with the %s helper',
    async (helper) => {
      const target = attach(filledImage(96, 0xff));
      await cli.json(['restore', NAME, '--to', target.path, '--overwrite'], { env: { HOLDFAST_HELPER: helper } });
      requireSameBytes(card.file, target.file);
      expect(system('fsck.ext4', '-fn', target.path)).toContain(': 13/');
    },
  );

  test('is mended by fetching and writing only what differs', async () => {
    const copy = join(scratch(), 'copy.img');
    copyFileSync(card.file, copy);
    for (const position of [20 * MiB, 95 * MiB]) writeAt(copy, position, Buffer.alloc(4 * KiB, 7));
    const target = attach(copy);
    const before = target.bytesWritten();
    expect((await cli.json(['restore', NAME, '--to', target.path, '--dry-run'])).bytes).toBeGreaterThan(0);
    const { bytes, stats } = await cli.json(['restore', NAME, '--to', target.path, '--overwrite']);
    expect(target.bytesWritten() - before).toBe(bytes);
    expect(bytes).toBeLessThanOrEqual(9 * KiB);
    expect(stats.bytesReceived).toBeLessThan(2 * MiB);
    requireSameBytes(card.file, copy);
  });

  test('comes back as a sparse image file, and seeks over WebDAV', async () => {
    const folder = scratch();
    await cli.json(['restore', NAME, '--to', join(folder, 'out.img')]);
    requireSameBytes(card.file, join(folder, 'out.img'));
    expect(statSync(join(folder, 'out.img')).blocks * 512).toBeLessThan(56 * MiB);
    const reply = await fetch(`${service.url}/webdav/${NAME}/latest/${NAME}.img`, {
      headers: { Authorization: `Basic ${btoa(`any:${service.apiKey}`)}`, Range: `bytes=${30 * MiB}-${30 * MiB + 99}` },
    });
    expect(reply.status).toBe(206);
    expect(Buffer.from(await reply.arrayBuffer())).toEqual(readFileSync(card.file).subarray(30 * MiB, 30 * MiB + 100));
  });

  test('is refused a target that is too small, mounted, in use, read-only, missing or not the chosen one', async () => {
    const refusal = async (to: string, ...more: string[]) => {
      const { status, stderr } = await cli.run(['restore', NAME, '--to', to, '--overwrite', ...more]);
      expect(status).toBe(1);
      return stderr;
    };
    expect(await refusal(attach(filledImage(8, 0xff)).path)).toMatch(/too small.*88(\.0)? MiB less/);
    expect(await refusal(attach(filledImage(1, 0xff), '--read-only').path)).toContain('it is read-only');
    const target = attach(ext4Image(8, 'busy'));
    expect(await refusal(target.path, '--device-id', 'loop:/another')).toContain('not the device that was chosen');
    const held = openSync(target.path, constants.O_RDONLY | constants.O_EXCL);
    const release = undoneLater(() => closeSync(held));
    expect(await refusal(target.path)).toContain('it is in use');
    release();
    const stacked = attach(target.path);
    expect(await refusal(target.path)).toContain(`it is in use by ${stacked.path}`);
    stacked.detach();
    const { folder } = target.mount('ro');
    expect(await refusal(target.path)).toContain(`it is mounted at ${folder}`);
    expect(await refusal(`${target.path}-unplugged`)).toContain('there is no such disk');
    expect(existsSync(`${target.path}-unplugged`)).toBe(false);
  });

  test('overwrites a device only once its path is typed', async () => {
    const target = attach(filledImage(96, 0xff));
    const before = target.bytesWritten();
    const piped = await cli.run(['restore', NAME, '--to', target.path]);
    expect([piped.status, piped.stderr]).toEqual([2, expect.stringContaining('Add --overwrite')]);
    const answer = async (typed: string) => {
      const env = { PATH: process.env.PATH, ...service.env, HOLDFAST_HOME: cli.home, BIN, NAME, TO: target.path };
      const terminal = spawn('script', ['-qec', '"$BIN" restore "$NAME" --to "$TO"', '/dev/null'], { env });
      let shown = '';
      terminal.stdout.on('data', (text) => (shown += text));
      await until(() => expect(shown).toContain(`Type ${target.path} to go on`));
      terminal.stdin.write(`${typed}\n`);
      return (await once(terminal, 'exit'))[0];
    };
    expect([await answer('yes'), target.bytesWritten()]).toEqual([1, before]);
    expect(await answer(target.path)).toBe(0);
    requireSameBytes(card.file, target.file);
  });
});

test('reading leaves the page cache alone, and one 4 KiB write then sends under 1 MiB', async () => {
  const device = attach(noiseImage(128, 2, 'large.img'));
  // The kernel drops a device's cache when its last user closes it.
  const held = openSync(device.path, 'r');
  undoneLater(() => closeSync(held));
  // fincore takes a device's size for zero, so the cache is measured by what a buffered read has to fetch.
  const sectorsRead = () =>
    Number(
      readFileSync(`/sys/block/${device.path.slice(5)}/stat`, 'utf8')
        .trim()
        .split(/\s+/)[2],
    );
  const cachedBytes = () => {
    const before = sectorsRead();
    execFileSync('dd', [`if=${device.path}`, 'of=/dev/null', 'bs=4M', 'status=none']);
    return 128 * MiB - 512 * (sectorsRead() - before);
  };
  expect((await cli.json(['backup', device.path])).stats.bytesSent).toBeGreaterThan(128 * MiB);
  expect(cachedBytes()).toBeLessThan(16 * MiB);
  expect(cachedBytes()).toBeGreaterThan(100 * MiB);

  writeAt(device.path, 77 * MiB, Buffer.alloc(4 * KiB, 1));
  const { stats, snapshot } = await cli.json(['backup', device.path]);
  expect(stats.bytesSent).toBeLessThan(MiB);
  expect(snapshot.changes).toEqual([{ path: 'large.img', kind: 'file', change: 'modified' }]);
  expect((await cli.run(['cat', 'large'])).bytes.equals(readFileSync(device.path))).toBe(true);
});

test('the holes of a 100 GiB image are not read, and memory stays under 400 MiB for a device of 2 GiB', async () => {
  const file = noiseImage(8, 3, 'sparse.img');
  truncateSync(file, 100 * GiB);
  writeAt(file, 60 * GiB, Buffer.alloc(MiB, 9));
  expect((await cli.json(['backup', file])).stats.bytesRead).toBeLessThan(10 * MiB);
  const peak = peakMemory();
  const device = attach(file, '--sizelimit', String(2 * GiB), '--direct-io=on');
  expect((await cli.json(['backup', device.path], peak)).stats.bytesRead).toBe(2 * GiB);
  expect(peak.mebibytes()).toBeLessThan(400);
});

test('an image of an odd size goes onto 4 KiB sectors, and what lies past its end stays', async () => {
  const file = noiseImage(20, 4, 'odd.raw');
  truncateSync(file, 19 * MiB + 1234);
  await cli.json(['backup', file]);
  const target = attach(filledImage(20, 0xff), '--sector-size', '4096');
  await cli.json(['restore', 'odd.raw', '--to', target.path, '--overwrite']);
  expect(readFileSync(target.file).equals(Buffer.concat([readFileSync(file), Buffer.alloc(MiB - 1234, 0xff)]))).toBe(
    true,
  );
});

test('a history follows the medium, not the slot that it is in', async () => {
  const files = [ext4Image(8, 'twin'), ext4Image(8, 'twin')];
  const backUp = async (path: string, env = {}) => (await cli.json(['backup', path], { env })).snapshot.source;
  const one = attach(files[0]!);
  expect(await backUp(one.path)).toBe('twin');
  one.detach();
  const [other, again] = [attach(files[1]!), attach(files[0]!)];
  expect([await backUp(other.path), await backUp(again.path)]).toEqual(['twin-2', 'twin']);
  system('e2label', other.path, 'renamed');
  expect(await backUp(other.path, { HOLDFAST_HOME: scratch() })).toBe('twin-2');
});

test('a partition is a source of its own, and counts as a use of its disk', async () => {
  const disk = attach(filledImage(16, 0, 'split.img'), '--partscan');
  system('addpart', disk.path, '1', '2048', '16384');
  const partition = `${disk.path}p1`;
  system('mkfs.ext4', '-q', partition);
  const { snapshot } = await cli.json(['backup', partition]);
  expect(snapshot).toMatchObject({
    source: 'split-part1',
    identity: `loop:${disk.file}/part-1`,
    totals: { bytes: 8 * MiB },
  });
  const folder = scratch();
  system('mount', partition, folder);
  undoneLater(() => system('umount', folder));
  expect((await cli.run(['restore', 'split-part1', '--to', disk.path, '--overwrite'])).stderr).toContain(
    `mounted at ${folder}`,
  );
});

test('a run is skipped only while the counters prove that nothing was written', async () => {
  const device = attach(ext4Image(8, 'counted'));
  const run = () => cli.json(['backup', device.path, '--if-written']);
  const rest = () => until(async () => expect((await run()).created).toBe(false));
  const changed = { created: true, snapshot: { changeCount: 1 } };
  await rest();
  writeAt(device.file, 8 * MiB - 512, Buffer.from('past the counters'));
  expect(await run()).toMatchObject(changed);
  await rest();
  system('blkdiscard', '--force', '--offset', String(8 * MiB - 4096), device.path);
  expect(await run()).toMatchObject(changed);

  const { folder } = device.mount();
  await rest();
  writeFileSync(join(folder, 'new.txt'), 'still only in memory');
  const mounted = await run();
  expect(mounted).toMatchObject(changed);
  expect(mounted.warnings).toEqual([
    expect.stringContaining(`mounted for writing at ${folder}, so this copy may be inconsistent`),
  ]);
  expect((await cli.run(['cat', 'counted'])).stdout).toContain('still only in memory');
});

test('a device that is mounted, or written to, after its backup has begun gets the warning too', async () => {
  const { connection } = await workbench();
  const device = attach(ext4Image(8, 'late'));
  const warningsIf = async (disturb: () => unknown) => {
    let disturbed = false;
    const onProgress = () => void (disturbed || ((disturbed = true), disturb()));
    return (await backup(connection, { path: device.path, onProgress })).warnings;
  };
  const write = () => writeAt(device.path, 8 * MiB - 512, Buffer.from('late'));
  expect(await warningsIf(write)).toEqual([expect.stringContaining('was written to while it was read')]);
  expect(await warningsIf(() => device.mount())).toEqual([expect.stringContaining('is mounted for writing')]);
});

test('without direct I/O it says so, and reads the same', async () => {
  const { warnings, snapshot } = await cli.json(['backup', card.path], { env: { HOLDFAST_HELPER: 'portable' } });
  expect(warnings).toEqual([expect.stringContaining('Direct I/O is not available')]);
  expect(snapshot.root).toBe(first.snapshot.root);
});
