import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { backup, estimatePrune, fileHistory, forgetPath, prune, rememberFolder, restore } from '../../client/api/index';
import { createCli } from '../support/cli';
import { scratch } from '../support/scratch';
import { benchOf, filesHolding, packBytes } from '../support/upkeep';
import { writeFiles } from '../support/workbench';

async function setUp(files, kind = 'plain') {
  const bench = await benchOf(kind, files);
  const { connection, folder, backUp, contents } = bench;
  return {
    ...bench,
    save: async (more = {}, options = {}) => (bench.write(more), (await backUp(options)).snapshot),
    move: (from, to) => renameSync(join(folder, from), join(folder, to)),
    remove: (path) => rmSync(join(folder, path), { recursive: true }),
    purge: (path, more = {}) => forgetPath(connection, { source: 'work', path, ...more }),
    /** The files of each snapshot, by name. */
    names: async (source = 'work') =>
      Promise.all(
        (await connection.snapshots(source)).map(async (one) =>
          Object.keys(await contents(one))
            .sort()
            .join(' '),
        ),
      ),
  };
}

const brief = (list) => list.map(({ source, path, why, snapshots }) => `${source}:${path} ${why} ${snapshots}`);

describe('what goes', () => {
  it('is several paths and patterns, outside .git, with brackets as plain characters', async () => {
    const { save, purge, names } = await setUp({
      'a.key': '1',
      'deep/a.key': '2',
      'deep/b.pem': '3',
      '.git/c.pem': '4',
      '[id]/d.env': '5',
      'i/d.env': '6',
    });
    await save();
    await save({ 'new.pem': '7' });
    const { removed, unmatched } = await purge(['a.key', '*.pem', '[id]/*.env', 'absent', '*.none']);
    expect(brief(removed)).toEqual([
      'work:[id]/d.env pattern 2',
      'work:a.key named 2',
      'work:deep/b.pem pattern 2',
      'work:new.pem pattern 1',
    ]);
    expect(unmatched).toEqual(['absent', '*.none']);
    expect(new Set(await names())).toEqual(new Set(['.git/c.pem deep/a.key i/d.env']));
  });

  it('is only the file that has a wildcard in its name, and the rest is named', async () => {
    const { save, purge, names } = await setUp({ 'what?.txt': '1', 'whats.txt': '2' });
    await save();
    expect(brief((await purge('what?.txt')).survivors)).toEqual(['work:whats.txt pattern 1']);
    expect(await names()).toEqual(['whats.txt']);
  });

  it('keeps to a range of time, and the history of the file stays true', async () => {
    const { save, purge, names, connection } = await setUp({ conf: 'clean', other: '0' });
    await save();
    await save({ conf: 'secret' }, { label: 'leak' });
    const last = await save({ conf: 'clean again' });
    await save({ other: '1' });
    await expect(purge('conf', { since: last.time, until: 'leak' })).rejects.toThrow('is later than');
    const { survivors, onDisk } = await purge('conf', { since: 'leak', until: last.time });
    expect(await names()).toEqual(['conf other', 'other', 'other', 'conf other']);
    expect([brief(survivors), onDisk]).toEqual([['work:conf copy 1'], []]);
    const changes = (await fileHistory(connection, 'work', 'conf')).map(({ change }) => change);
    expect(changes).toEqual(['added', 'deleted', 'added']);
  });

  it.each(['plain', 'sealed'])('follows renames both ways and into safety copies, in a %s vault', async (kind) => {
    const [first, second] = [randomBytes(3000), randomBytes(3000)];
    const { save, move, remove, write, purge, names, service, connection, folder } = await setUp(
      { 'conf/draft': first, f: '1' },
      kind,
    );
    await save();
    move('conf/draft', 'conf/key');
    const renamed = await save();
    write({ 'conf/key': second });
    await restore(connection, { snapshot: renamed, path: 'conf', to: join(folder, 'conf'), overwrite: true });
    move('conf/key', 'old-key');
    await save();
    remove('old-key');
    await save();
    await save({ 'conf/draft': 'another file of that name' });

    const before = await names();
    const planned = await purge('conf/key', { dryRun: true });
    await expect(purge('conf/key', { confirm: async () => false })).rejects.toMatchObject({ code: 'cancelled' });
    expect(await names()).toEqual(before);
    expect(await purge('conf/key')).toEqual(planned);
    expect([brief(planned.removed), planned.survivors]).toEqual([
      ['work.replaced:key safety 1', 'work:conf/draft rename 1', 'work:conf/key named 1', 'work:old-key rename 1'],
      [],
    ]);
    expect([await names(), await names('work.replaced')]).toEqual([['f', 'f', 'f', 'f', 'conf/draft f'], ['']]);
    await prune(connection);
    expect([first, second, 'old-key'].flatMap((bytes) => filesHolding(service, bytes))).toEqual([]);
  });

  it('is all of the first plan, if that was cut off after the rename was gone', async () => {
    const { save, move, write, remove, purge, names, connection, folder } = await setUp({ draft: 'one', f: '1' });
    const snapshot = await save();
    write({ draft: 'two' });
    await restore(connection, { snapshot, to: folder, overwrite: true });
    move('draft', 'key');
    await save();
    remove('key');
    const { upkeep } = connection.remote;
    const { rewrite } = upkeep;
    let calls = 0;
    upkeep.rewrite = (...given) => (++calls === 2 ? Promise.reject(new Error('cut off')) : rewrite(...given));
    await expect(purge('key')).rejects.toThrow('cut off');
    expect(await names('work.replaced')).toEqual(['draft']);
    await purge('key');
    expect([await names(), await names('work.replaced')]).toEqual([['f', 'f'], ['']]);
  });
});

describe('what survives', () => {
  it('is named: a name that is in use, and the same content anywhere in the vault', async () => {
    const { save, move, purge, names, connection } = await setUp({ key: 'secret', 'key.bak': 'secret', x: 'other' });
    await save();
    move('x', 'in-use');
    await save();
    await backup(connection, { path: writeFiles(join(scratch(), 'notes'), { pasted: 'secret' }) });
    const { survivors } = await purge(['key', 'x']);
    expect(brief(survivors)).toEqual(['notes:pasted copy 1', 'work:in-use renamed 1', 'work:key.bak copy 2']);
    expect(await names()).toEqual(['key.bak', 'in-use key.bak']);
  });

  it('is .git, for certain where it has the content, loose or packed', async () => {
    const { save, purge, folder } = await setUp({ packed: 'one', loose: 'two', untracked: 'three' });
    const git = (line) =>
      execFileSync('git', ['-C', folder, '-c', 'user.name=a', '-c', 'user.email=a@b', ...line.split(' ')]);
    ['init -q --template=', 'add packed', 'commit -qm one', 'repack -qad', 'add loose'].forEach(git);
    await save();
    const found = async (path) => brief((await purge(path, { dryRun: true })).survivors);
    expect(await found('packed')).toEqual(['work:.git git 1']);
    expect(await found('loose')).toEqual(['work:.git git 1']);
    expect(await found('untracked')).toEqual(['work:.git maybe_git 1']);
    expect(await found(['loose', '.git'])).toEqual([]);
  });

  it('is no reason to warn of a folder that is already left out', async () => {
    const { save, write, purge, folder, connection } = await setUp({ 'a/x': '1', 'b/x': '2', 'c/x': '3' });
    await save();
    write({ '.holdfastignore': '/a/\n' });
    await rememberFolder({ path: folder, name: 'work', exclude: ['b'] }, { home: connection.home }, { watched: true });
    expect((await purge(['a', 'b/x', 'c'])).onDisk).toEqual([join(folder, 'c')]);
  });
});

it('tells what a prune would free, and frees nothing', async () => {
  const { save, purge, service, connection } = await setUp({ gone: randomBytes(300_000), kept: randomBytes(200_000) });
  await save();
  await purge('gone');
  const before = packBytes(service);
  const estimate = await estimatePrune(connection);
  expect(packBytes(service)).toBe(before);
  const done = await prune(connection);
  expect(estimate.objectsRemoved).toBe(done.objectsRemoved);
  expect(Math.abs(estimate.bytesFreed / done.bytesFreed - 1)).toBeLessThan(0.15);
});

it('says in the command what went and what stays, and that 6m is minutes', async () => {
  const { save, service, names } = await setUp({ 'a.key': '1', 'b.key': '2', copy: '2' });
  await save();
  const cli = createCli({ HOLDFAST_SERVER: service.url, HOLDFAST_API_KEY: service.apiKey });
  const run = (line) => cli.run(line.split(' '));
  const { status, stdout, stderr } = await run('forget work --path a.key --path b.key --path typo --since 6m');
  expect([status, await names()]).toEqual([3, ['copy']]);
  expect(stdout).toContain('What survives:\n  work:copy  in 1 snapshot: the same content\n');
  expect(stderr).toMatch(/write 6mo[^]*has "typo"/);
  expect((await run('retention work --keep-within-monthly 1y6m')).stderr).toContain('write 1y6mo');
  expect((await run('forget work --keep-within 1h30m')).stderr).toBe('');
  expect((await run('forget work --keep-last 1 --until 1d')).status).toBe(2);
});
