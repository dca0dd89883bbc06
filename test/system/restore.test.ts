import { execFileSync } from 'node:child_process';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { MiB } from '../../core/base/limits';
import { seededBytes } from '../support/built-helpers';
import { linesOf, restoreBench } from '../support/restore-bench';
import { scratch } from '../support/scratch';
import { readTree } from '../support/trees';

const run = (command, ...args) => execFileSync(command, args, { encoding: 'utf8', stdio: 'pipe' }).trim();

function mountExfat() {
  const [image, folder] = [join(scratch(), 'image'), scratch()];
  run('truncate', '-s', '64M', image);
  run('mkfs.exfat', image);
  const device = run('losetup', '--find', '--show', image);
  onTestFinished(() => void run('losetup', '--detach', device));
  run('mount.exfat-fuse', device, folder);
  onTestFinished(() => void run('umount', folder));
  return folder;
}

it('keeps every file on exFAT, under names that it allows, and reports them', async () => {
  const awkward = ['file', 'dir/x', 'a:b.txt', 'a\\b', 'what?', 'nul', 'dot.', 'new\nline'];
  const files = Object.fromEntries([...awkward, 'FILE', 'DIR/x', 'caf\u00e9'].map((name) => [name, `I am ${name}`]));
  const bench = await restoreBench({ ...files, big: 'x'.repeat(17 * MiB) });
  fs.writeFileSync(Buffer.from(`${bench.folder}/\xff`, 'latin1'), 'I am FF');
  fs.linkSync(bench.at('FILE'), bench.at('hard link'));
  fs.symlinkSync('FILE', bench.at('symlink'));
  const [snapshot, to] = [await bench.snap(), mountExfat()];

  const result = await bench.restore(snapshot, { to });
  expect([linesOf(result.problems, 'cause'), result.conflicts]).toEqual([['symlink: io'], []]);
  const renamed = Object.fromEntries(result.renamed.map(({ path, to }) => [path, to]));
  expect(Object.keys(renamed).sort()).toEqual([...awkward.with(1, 'dir'), '\udcff'].sort());
  const { big, ...restored } = readTree(to);
  expect(big === 'x'.repeat(17 * MiB)).toBe(true);
  expect(restored).toEqual({
    ...Object.fromEntries(
      Object.entries(files).map(([path, text]) => [path.replace(/^[^/]+/, (name) => renamed[name] ?? name), text]),
    ),
    [renamed['\udcff']]: 'I am FF',
    'hard link': 'I am FILE',
  });

  const again = await bench.restore(snapshot, { to, overwrite: true });
  expect(again).toMatchObject({ written: 0, unchanged: result.written, renamed: result.renamed, safety: [] });
});

it.each([5 * MiB, 20 * MiB])('says that the disk is full, and leaves no part of a file of %i bytes', async (size) => {
  const bench = await restoreBench({ big: seededBytes('full', size) });
  const [snapshot, to] = [await bench.snap(), scratch()];
  run('mount', '-t', 'tmpfs', '-o', 'size=2m', 'holdfast-test', to);
  onTestFinished(() => void run('umount', to));
  const full = { code: 'storage_full', message: expect.stringContaining(`${to}/big: the disk is full`) };

  await expect(bench.restore(snapshot, { to })).rejects.toMatchObject(full);
  expect(readTree(to)).toEqual({});
  fs.writeFileSync(join(to, 'big'), 'mine');
  await expect(bench.restore(snapshot, { to, overwrite: true })).rejects.toMatchObject(full);
  expect(readTree(to)).toEqual({ big: 'mine' });

  run('mount', '-o', 'remount,size=32m', to);
  await bench.restore(snapshot, { to, overwrite: true });
  expect(bench.describe(to)).toEqual(bench.describe());
});
