import { spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { RunControl } from '../../client/api/index';
import { GiB, KiB, MiB } from '../../core/base/limits';
import { blankEntry } from '../../core/format/entry';
import { damagedObject } from '../../core/format/frame';
import { encodeManifest } from '../../core/format/manifest';
import { rootEntry } from '../../core/tree/snapshot';
import { seededBytes } from '../support/built-helpers';
import { linesOf, pathsOf, restoreBench } from '../support/restore-bench';
import { scratch } from '../support/scratch';
import { readTree } from '../support/trees';
import { writeFiles } from '../support/workbench';

const manyFiles = (count, name) => Object.fromEntries(Array.from({ length: count }, (_, n) => [name(n), `file ${n}`]));

describe('what comes back', () => {
  it('is a folder’s contents, or one file, directly in the target', async () => {
    const bench = await restoreBench({ 'src/a.txt': 'a', 'src/deep/b.txt': 'b', 'c.txt': 'c' });
    const snapshot = await bench.snap();
    expect(await bench.restore(snapshot, { path: 'src' })).toMatchObject({ written: 2, bytes: 2, foldersMade: 1 });
    expect(bench.describe(bench.out)).toEqual(bench.describe(bench.at('src')));

    const to = scratch();
    await bench.restore(snapshot, { path: 'src/deep/b.txt', to });
    await bench.restore(await bench.snap({ path: bench.at('c.txt') }), { to });
    await bench.restore(snapshot, { path: 'src/a.txt', to: join(to, 'new/as.md'), exactName: true });
    expect(readTree(to)).toEqual({ 'b.txt': 'b', 'c.txt': 'c', 'new/as.md': 'a' });
  });

  it('is listed in one request, however deep the folders go', async () => {
    const bench = await restoreBench({ [`${'down/'.repeat(12)}file`]: 'deep', 'down/other': seededBytes('x', MiB) });
    const { stats } = await bench.restore(await bench.snap());
    expect(bench.describe(bench.out)).toEqual(bench.describe());
    expect(stats.requests).toBe(2);
  });

  it('has the content of a lone hard link, and the links where both are restored', async () => {
    const bench = await restoreBench({ 'one/a': 'shared', 'two/other': '' });
    fs.linkSync(bench.at('one/a'), bench.at('two/b'));
    const snapshot = await bench.snap();
    const to = scratch();
    await bench.restore(snapshot, { path: 'two', to });
    expect([readTree(to).b, fs.statSync(join(to, 'b')).nlink]).toEqual(['shared', 1]);

    await bench.restore(snapshot);
    expect(bench.describe(bench.out)).toEqual(bench.describe());
    fs.rmSync(join(bench.out, 'one/a'));
    await bench.restore(snapshot);
    expect(bench.describe(bench.out)).toEqual(bench.describe());
  });

  it('does not link names of one group whose contents differ', async () => {
    const bench = await restoreBench({ a: 'old', b: 'new' });
    const snapshot = await bench.snap();
    const items = (await bench.connection.tree.list(snapshot.root)).map((entry) => ({
      ...entry,
      linkGroup: 'g',
      mtimeSec: 1,
      mtimeNsec: 0,
    }));
    bench.forgeManifest(snapshot.root, encodeManifest({ type: 'entries', level: 0, items }));
    await bench.restore(snapshot);
    expect(readTree(bench.out)).toEqual({ a: 'old', b: 'new' });
  });

  it('keeps the holes and the length of a sparse 10 GiB file', async () => {
    const bench = await restoreBench();
    const data = seededBytes('sparse', 200 * KiB);
    const file = fs.openSync(bench.at('disk'), 'w');
    fs.writeSync(file, data, 0, data.length, 5 * GiB + 1);
    fs.ftruncateSync(file, 10 * GiB);
    fs.closeSync(file);
    await bench.restore(await bench.snap());
    const { size, blocks } = fs.statSync(join(bench.out, 'disk'));
    expect(size).toBe(10 * GiB);
    expect(blocks * 512).toBeLessThan(MiB);
    const around = await fs
      .createReadStream(join(bench.out, 'disk'), { start: 5 * GiB, end: 5 * GiB + data.length + 1 })
      .toArray();
    expect(Buffer.concat(around).equals(Buffer.concat([Buffer.alloc(1), data, Buffer.alloc(1)]))).toBe(true);
  });

  it('takes a few requests for thousands of files and folders, and reports its progress', async () => {
    const big = Buffer.concat([seededBytes(1, 15 * MiB), Buffer.alloc(MiB), seededBytes(2, 3 * MiB)]);
    const bench = await restoreBench({ ...manyFiles(1500, (n) => `${n % 7}/${n % 300}/${n}`), big });
    const reports = [];
    const result = await bench.restore(await bench.snap(), { onProgress: (progress) => reports.push(progress) });
    expect(bench.describe(bench.out)).toEqual(bench.describe());
    expect(result.stats.requests).toBeLessThan(20);
    expect(reports.at(-1)).toMatchObject({
      stage: 'finishing',
      filesDone: 1501,
      filesTotal: 1501,
      bytesDone: result.bytes,
    });
  });

  it('is only described by a dry run', async () => {
    const bench = await restoreBench({ 'd/new': 'n', differs: 'ours', same: 's' });
    const snapshot = await bench.snap();
    expect((await bench.restore(snapshot, { dryRun: true })).written).toBe(3);
    expect(fs.existsSync(bench.out)).toBe(false);
    const before = bench.describe(writeFiles(bench.out, { differs: 'mine', same: 's', SAME: '' }));
    fs.chmodSync(bench.at('same'), 0o600);
    const result = await bench.restore(await bench.snap(), { dryRun: true, overwrite: true });
    expect(linesOf(result.actions, 'action')).toEqual([
      'd: create',
      'd/new: create',
      'differs: replace',
      'same: stamp',
    ]);
    expect([bench.describe(bench.out), result.safety]).toEqual([before, []]);
  });
});

describe('what is in the way', () => {
  it('is a conflict without overwrite, even with the same size and mtime', async () => {
    const bench = await restoreBench({ a: 'ours', 'd/b': 'b', same: seededBytes(3, 3 * MiB), new: 'n' });
    writeFiles(bench.out, { a: 'mine', d: 'a file', same: seededBytes(3, 3 * MiB), extra: 'x' });
    for (const folder of [bench.folder, bench.out]) fs.utimesSync(join(folder, 'a'), 5, 5);
    fs.chmodSync(bench.out, 0o700);
    const result = await bench.restore(await bench.snap());
    expect(linesOf(result.conflicts, 'message')).toEqual(['a: A different file is there.', 'd: A file is there.']);
    expect(result).toMatchObject({ written: 1, unchanged: 1, safety: [] });
    expect(result.stats.bytesReceived).toBeLessThan(MiB);
    expect(readTree(bench.out)).toMatchObject({ a: 'mine', d: 'a file', extra: 'x', new: 'n' });
    expect(fs.statSync(bench.out).mode & 0o777).toBe(0o700);
  });

  it('goes to a safety snapshot of its own, ignored or not, and nothing else does', async () => {
    const bench = await restoreBench({ a: 'ours', d: 'a file', same: 's' });
    const snapshot = await bench.snap();
    writeFiles(bench.out, { a: 'mine', 'd/node_modules/x': 'x', same: 's', private: 'p', '.holdfastignore': 'a' });
    const result = await bench.restore(snapshot, { overwrite: true });
    expect(readTree(bench.out)).toMatchObject({ a: 'ours', d: 'a file', private: 'p' });
    expect(result.safety).toMatchObject([{ source: 'work.replaced', cause: 'safety' }]);
    expect(await bench.contents(result.safety[0])).toEqual({ a: 'mine', 'd/node_modules/x': 'x' });
    expect((await bench.connection.latest('work')).id).toBe(snapshot.id);
    expect((await bench.snap({ path: bench.out })).source).toBe('out');
  });

  it('is checked against the caller’s safety snapshot, and saved apart where that lacks it', async () => {
    const bench = await restoreBench({ 'src/a': 'one', 'src/b': 'one', 'src/c': 'one' });
    const snapshot = await bench.snap();
    bench.write({ 'src/a': 'two', 'src/b': 'two', 'src/c': 'two' });
    const takeSafetySnapshot = async () => {
      const taken = await bench.snap({ exclude: ['b'] });
      bench.write({ 'src/c': 'six' });
      return taken;
    };
    const { safety } = await bench.restore(snapshot, {
      path: 'src',
      to: bench.at('src'),
      overwrite: true,
      takeSafetySnapshot,
    });
    expect(await bench.contents(safety[1])).toEqual({ b: 'two', c: 'six' });
    expect(Object.values(readTree(bench.folder))).toEqual(['one', 'one', 'one']);
  });

  it('stays if it cannot be saved, or changes after it was', async () => {
    const bench = await restoreBench({ locked: 'ours', busy: 'ours', fifo: 'ours', plain: 'ours' });
    const snapshot = await bench.snap();
    writeFiles(bench.out, { locked: 'mine', busy: 'mine', plain: 'mine' });
    spawnSync('mkfifo', [join(bench.out, 'fifo')]);
    bench.forbidReading(join(bench.out, 'locked'));
    const each = bench.connection.objects.each.bind(bench.connection.objects);
    vi.spyOn(bench.connection.objects, 'each').mockImplementation((kind, ...rest) => {
      if (kind === 'chunk') writeFiles(bench.out, { busy: 'typed just now' });
      return each(kind, ...rest);
    });
    const result = await bench.restore(snapshot, { overwrite: true });
    expect(linesOf(result.problems, 'cause')).toEqual(['busy: unsaved', 'fifo: unsaved', 'locked: unsaved']);
    expect(readTree(bench.out)).toEqual({ locked: 'mine', busy: 'typed just now', plain: 'ours' });
  });

  it('is not touched by an entry that the backup did not read', async () => {
    const bench = await restoreBench({ secret: 'ours', other: 'o' });
    const allow = bench.forbidReading(bench.at('secret'));
    const snapshot = await bench.snap();
    allow();
    const result = await bench.restore(snapshot, { to: writeFiles(bench.out, { secret: 'mine' }), overwrite: true });
    expect([linesOf(result.problems, 'cause'), readTree(bench.out)]).toEqual([
      ['secret: unread'],
      { secret: 'mine', other: 'o' },
    ]);
  });
});

describe('what lies outside the target', () => {
  it.each([false, true])('is not reached through a symlink or a hard link (overwrite: %s)', async (overwrite) => {
    const bench = await restoreBench({ 'd/sub/x': 'ours', f: 'ours', linked: 'same' });
    fs.chmodSync(bench.at('linked'), 0o600);
    const outside = writeFiles(scratch(), { f: 'theirs', linked: 'same' });
    fs.mkdirSync(bench.out);
    fs.symlinkSync(outside, join(bench.out, 'd'));
    fs.symlinkSync(join(outside, 'f'), join(bench.out, 'f'));
    fs.linkSync(join(outside, 'linked'), join(bench.out, 'linked'));
    const before = bench.describe(outside);
    const result = await bench.restore(await bench.snap(), { overwrite });
    expect(bench.describe(outside)).toEqual(before);
    expect(pathsOf(result.conflicts)).toEqual(overwrite ? [] : ['d', 'f']);
    if (overwrite) expect(bench.describe(bench.out)).toEqual(bench.describe());
  });

  it('is not reached through a symlink that appears after the plan was made', async () => {
    const bench = await restoreBench({ 'd/sub/x': 'x', 'd/y': 'y' });
    const [snapshot, outside, { helper }] = [await bench.snap(), scratch(), bench.connection.codec];
    const makeFolders = helper.makeFolders.bind(helper);
    const spy = vi.spyOn(helper, 'makeFolders').mockImplementationOnce((paths) => {
      fs.symlinkSync(outside, join(bench.out, 'd'));
      return makeFolders(paths);
    });
    onTestFinished(() => spy.mockRestore());
    expect([pathsOf((await bench.restore(snapshot)).conflicts), fs.readdirSync(outside)]).toEqual([['d'], []]);
  });

  it.each(['..', 'a/b', '../escaped'])('is not reached by an entry named %s', async (name) => {
    const bench = await restoreBench({ 'd/x': 'x', good: 'g' });
    const snapshot = await bench.snap();
    const folder = await bench.connection.tree.lookup(rootEntry(snapshot), 'd');
    bench.forgeManifest(
      folder.id,
      encodeManifest({ type: 'entries', level: 0, items: [blankEntry(name, 'file', folder)] }),
    );
    expect(linesOf((await bench.restore(snapshot)).problems, 'cause')).toEqual(['d: damaged']);
    expect(readTree(join(bench.out, '..'))).toEqual({ 'out/good': 'g' });
  });
});

describe('when things go wrong', () => {
  it.each([MiB, 17 * MiB])(
    'names the file of a damaged chunk, and leaves local copies alone (%i bytes)',
    async (size) => {
      const [hit, before, after] = [seededBytes('hit', size), seededBytes('a', MiB), seededBytes('z', MiB)];
      const bench = await restoreBench({ a: before, hit, z: after });
      const snapshot = await bench.snap();
      bench.damage(hit.subarray(size / 2));
      expect(linesOf((await bench.restore(snapshot)).problems, 'cause')).toEqual(['hit: damaged']);
      expect(fs.readdirSync(bench.out)).toEqual(['a', 'z']);
      expect(fs.readFileSync(join(bench.out, 'z')).equals(after)).toBe(true);

      expect(await bench.restore(snapshot, { to: bench.folder, overwrite: true })).toMatchObject({
        problems: [],
        unchanged: 3,
      });
      writeFiles(bench.out, { hit: 'newer' });
      expect(pathsOf((await bench.restore(snapshot, { overwrite: true })).problems)).toEqual(['hit']);
      expect(fs.readFileSync(join(bench.out, 'hit'), 'utf8')).toBe('newer');
    },
  );

  it('names the folder of a damaged page, and restores its other pages', async () => {
    const bench = await restoreBench(manyFiles(300, (n) => `d/${n}`));
    const [snapshot, { tree }] = [await bench.snap(), bench.connection];
    const { id } = (await tree.page((await tree.lookup(rootEntry(snapshot), 'd')).id)).items[1];
    const lost = (await tree.page(id)).items.length;
    bench.forgeManifest(id, damagedObject(id, 'its bytes do not match its id'));
    const result = await bench.restore(snapshot);
    expect([linesOf(result.problems, 'cause'), result.written]).toEqual([['d: damaged'], 300 - lost]);
  });

  it('reads each page of a forged folder once', async () => {
    const bench = await restoreBench(manyFiles(300, (n) => `d/${n}`));
    const [snapshot, { tree }] = [await bench.snap(), bench.connection];
    const { id } = await tree.lookup(rootEntry(snapshot), 'd');
    const page = await tree.page(id);
    const [first] = page.items;
    const kept = (await tree.page(first.id)).items.length;
    bench.forgeManifest(id, encodeManifest({ ...page, items: page.items.map(({ name }) => ({ ...first, name })) }));
    const result = await bench.restore(snapshot);
    expect([result.problems.length, result.written]).toEqual([1, kept]);
  });

  it('leaves no part of a file when cancelled, and finishes on the next run', async () => {
    const bench = await restoreBench({ 'd/a': 'a', 'd/big': seededBytes('big', 17 * MiB), 'd/z': 'z' });
    fs.chmodSync(bench.at('d'), 0o555);
    const [snapshot, control, { objects }] = [await bench.snap(), new RunControl(), bench.connection];
    const each = objects.each.bind(objects);
    // The first batch of the big file arrives, and no later one.
    let first;
    const spy = vi.spyOn(objects, 'each').mockImplementation(async (kind, ids, ...rest) => {
      if (kind !== 'chunk' || ids.length < 3) return each(kind, ids, ...rest);
      if (!first) return (first = each(kind, ids, ...rest));
      await first;
      control.cancel();
      return each(kind, ids, ...rest);
    });
    await expect(bench.restore(snapshot, { control })).rejects.toMatchObject({ code: 'cancelled' });
    expect(fs.readdirSync(join(bench.out, 'd')).filter((name) => !/^[az]$/.test(name))).toEqual([]);
    spy.mockRestore();
    writeFiles(bench.out, { [`.holdfast-${spawnSync('true').pid}-0123456789abcdef.partial`]: 'of a killed restore' });
    expect(await bench.restore(snapshot)).toMatchObject({ problems: [], conflicts: [] });
    expect(bench.describe(bench.out)).toEqual(bench.describe());
  });

  it('says what is wrong with a path or a target', async () => {
    const bench = await restoreBench({ a: 'a' });
    const snapshot = await bench.snap();
    fs.symlinkSync('nowhere', bench.at('dangling'));
    await expect(bench.restore(snapshot, { path: 'b' })).rejects.toThrow('has no "b"');
    await expect(bench.restore(snapshot, { to: '' })).rejects.toThrow('Name the folder');
    for (const to of ['a', 'a/below', 'dangling']) {
      await expect(bench.restore(snapshot, { to: bench.at(to), overwrite: true })).rejects.toThrow(
        'it is not a folder',
      );
    }
  });
});
