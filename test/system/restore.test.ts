import { execFileSync } from 'node:child_process';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { previewRollback, restoreUndoably, rollback, undoRollback } from '../../client/api/index';
import { MiB } from '../../core/base/limits';
import { seededBytes } from '../support/built-helpers';
import { mountExfat } from '../support/loop-devices';
import { linesOf, restoreBench } from '../support/restore-bench';
import { scratch } from '../support/scratch';
import { readTree } from '../support/trees';
import { diffSnapshots, writeFiles } from '../support/workbench';

const run = (command, ...args) => execFileSync(command, args, { encoding: 'utf8', stdio: 'pipe' }).trim();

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
  expect(bench.describe(to).big).toEqual(bench.describe().big);
});

describe('on a disk that folds case', () => {
  const OLD = {
    'button.ts': 'old',
    'same.ts': 'same',
    'src/a.ts': 'a',
    'src/deep/b.ts': 'old',
    'src/node_modules/m': 'm',
  };
  const NEW = {
    'Button.ts': 'new',
    'Same.ts': 'same',
    'Src/a.ts': 'a',
    'Src/Deep/B.ts': 'new',
    'Src/node_modules/m': 'm',
  };

  async function renamedOnExfat() {
    const bench = await restoreBench();
    const path = writeFiles(join(mountExfat(), 'app'), OLD);
    const snapshot = await bench.snap({ path });
    fs.rmSync(path, { recursive: true });
    writeFiles(path, NEW);
    const undo = async (result) => {
      const undone = await undoRollback(bench.connection, result.undo);
      expect(undone).toMatchObject({ problems: [], leftAlone: [] });
      return undone;
    };
    return { ...bench, path, snapshot, undo, options: { snapshot, source: { path } } };
  }

  it('rolls back, undoes and redoes to the exact tree, spelling included', async () => {
    const { connection, path, options, undo } = await renamedOnExfat();
    const { actions } = await previewRollback(connection, options);
    expect(linesOf(actions, 'action').sort().join(', ')).toBe(
      'Button.ts: rename, Button.ts: replace, Same.ts: rename, Src/Deep/B.ts: rename, Src/Deep/B.ts: replace, Src/Deep: rename, Src: rename',
    );
    const result = await rollback(connection, { ...options, approved: actions });
    expect([result.problems, readTree(path)]).toEqual([[], OLD]);
    const undone = await undo(result);
    expect(readTree(path)).toEqual(NEW);
    await undo(undone);
    expect(readTree(path)).toEqual(OLD);
  });

  it('rolls back one folder, and spares an unsaved editor that knows its file by the old name', async () => {
    const { connection, path, options } = await renamedOnExfat();
    await rollback(connection, { ...options, path: 'src', keep: [join(path, 'src/deep/b.ts')] });
    expect(readTree(path)).toEqual({
      'Button.ts': 'new',
      'Same.ts': 'same',
      'src/a.ts': 'a',
      'src/deep/B.ts': 'new',
      'src/node_modules/m': 'm',
    });
  });

  it('overwrites with the snapshot’s spelling, and undoes that', async () => {
    const { connection, path, snapshot, undo } = await renamedOnExfat();
    for (const part of ['', 'button.ts']) {
      const result = await restoreUndoably(connection, { snapshot, path: part, to: path, overwrite: true });
      expect(result).toMatchObject({ problems: [], conflicts: [], renamed: [] });
      expect(readTree(path)).toEqual(part ? { ...NEW, 'Button.ts': undefined, 'button.ts': 'old' } : OLD);
      await undo(result);
      expect(readTree(path)).toEqual(NEW);
    }
  });

  it('takes back a rename that is recorded as a deletion and a creation', async () => {
    const { connection, path, snapshot, snap, undo } = await renamedOnExfat();
    const differences = await diffSnapshots(connection, snapshot, await snap({ path }), { renames: false });
    const shallow = (entry) => (entry?.kind === 'folder' ? { ...entry, id: null, size: 0 } : entry);
    const changes = differences.map((it) => ({ path: it.path, before: shallow(it.before), after: shallow(it.after) }));
    await undo({ undo: { source: { path }, name: 'app', changes } });
    expect(readTree(path)).toEqual(OLD);
  });
});

it.each([10, 17 * MiB])(
  'as root, keeps the owner of what it replaces, and makes nothing setuid root (%i bytes)',
  async (size) => {
    const bench = await restoreBench({ tool: 'x'.repeat(size), conf: 'one' });
    fs.symlinkSync('conf', bench.at('link'));
    run('chown', '-Rh', '54321:54322', bench.folder);
    fs.chmodSync(bench.at('tool'), 0o6755);
    const snapshot = await bench.snap();
    const ownership = (folder) =>
      run('stat', '-c', '%u:%g %a', ...['tool', 'conf', 'link'].map((it) => join(folder, it)));
    const original = ownership(bench.folder);

    for (const overwrite of [false, true]) {
      expect((await bench.restore(snapshot, { overwrite })).warnings).toMatchObject([{ path: 'tool' }]);
      expect(ownership(bench.out)).toMatch(/^0:0 755\n/);
    }
    bench.write({ tool: 'edited', conf: 'two' });
    run('ln', '-sfn', 'tool', bench.at('link'));
    run('chown', '-h', '54321:54322', bench.at('link'));
    expect(await bench.restore(snapshot, { to: bench.folder, overwrite: true })).toMatchObject({
      replaced: 3,
      warnings: [],
    });
    expect(ownership(bench.folder)).toBe(original);
  },
);
