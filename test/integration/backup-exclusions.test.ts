import fs from 'node:fs';
import { join } from 'node:path';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { backup, forgetPath, RunControl } from '../../client/api/index';
import { changesBetween } from '../../client/backup/changes';
import { gatherNotes } from '../../client/backup/folder-state';
import { hintsFor } from '../../client/backup/hints';
import { treeSourceReader } from '../../client/backup/read-source';
import { Run } from '../../client/backup/run';
import { locate } from '../../client/source/place';
import { leftOutOf, whyLeftOut } from '../../core/tree/left-out';
import { temporaryName } from '../../native/temporary-name';
import { createCli } from '../support/cli';
import { commitAll, git } from '../support/git';
import { scratch } from '../support/scratch';
import { workbench, writeFiles } from '../support/workbench';

const files = (...paths) => Object.fromEntries(paths.map((path) => [path, 'x']));

async function bench(given) {
  const made = await workbench(given);
  const kept = async (options = {}) => Object.keys(await made.contents((await made.backUp(options)).snapshot)).sort();
  const keptOfWork = async (options) => (await kept(options)).filter((path) => !/(^|\/)\.git(\/|$)/.test(path));
  return { ...made, kept, keptOfWork };
}

/** The files that git does not ignore, with those of the repositories inside. */
function gitKeeps(folder, prefix = '') {
  const listed = git(folder, 'ls-files', '-z', '--cached', '--others', '--exclude-standard').split('\0');
  return listed
    .filter(Boolean)
    .flatMap((path) =>
      fs.lstatSync(join(folder, path)).isDirectory()
        ? gitKeeps(join(folder, path), `${prefix}${path.replace(/\/?$/, '/')}`)
        : [prefix + path],
    )
    .sort();
}

afterEach(() => vi.unstubAllEnvs());

describe('--gitignore', () => {
  it('agrees with git on tracked files, info/exclude, the global file, nested repositories and submodules', async () => {
    const config = writeFiles(scratch(), { 'git/ignore': '*.swp\n' });
    vi.stubEnv('XDG_CONFIG_HOME', config);
    const { folder, write, kept, keptOfWork } = await bench({
      '.gitignore': '*.idx\nlogs\n*.log\nbuild/\n',
      ...files(
        'a.txt',
        'a.log',
        'forced.log',
        'a.swp',
        'mine.note',
        'build/kept/in.js',
        'build/kept/out.js',
        'build/out.js',
        'sub/b.log',
        'sub/b.txt',
      ),
    });
    const library = writeFiles(scratch(), files('lib.log'));
    commitAll(library);
    git(folder, 'init', '-q');
    git(folder, 'add', '-f', 'forced.log', 'build/kept/in.js');
    git(folder, 'submodule', 'add', '-f', library, 'build/library');
    git(folder, 'commit', '-qm', 'First');
    git(folder, 'gc', '-q');
    write({
      '.git/info/exclude': '*.note\n',
      'nested/.gitignore': '*.txt\n',
      ...files('nested/n.log', 'nested/n.txt', 'build/library/new.log'),
    });
    git(join(folder, 'nested'), 'init', '-q');
    fs.symlinkSync('../nested/.gitignore', join(folder, 'sub/.gitignore'));

    const options = { gitignore: true };
    expect(await keptOfWork(options)).toEqual(gitKeeps(folder));
    expect(await kept(options)).toEqual(
      expect.arrayContaining(['.git/logs/HEAD', expect.stringMatching(/\.idx$/), 'forced.log', 'nested/n.log']),
    );
    expect(await keptOfWork({ ...options, path: join(folder, 'sub') })).toEqual(['.gitignore', 'b.txt']);

    for (const change of [
      () => git(folder, 'add', '-f', 'sub/b.log'),
      () => git(folder, 'rm', '-q', '--cached', 'forced.log'),
      () => write({ '.git/info/exclude': 'b.txt\n' }),
      () => git(folder, 'config', 'core.excludesFile', '/dev/null'),
    ]) {
      const before = gitKeeps(folder);
      change();
      expect(gitKeeps(folder)).not.toEqual(before);
      expect(await keptOfWork(options)).toEqual(gitKeeps(folder));
    }
  });

  it('backs up a source that the repository around it ignores, and a folder that ! brings back', async () => {
    const { folder, keptOfWork } = await bench({
      '.gitignore': 'out/\n*.log',
      '.holdfastignore': '!out/',
      ...files('out/a', 'out/a.log'),
    });
    commitAll(folder);
    expect(await keptOfWork({ gitignore: true })).toEqual(['.gitignore', '.holdfastignore', 'out/a']);
    expect(await keptOfWork({ gitignore: true, path: join(folder, 'out') })).toEqual(['a', 'a.log']);
  });

  it('warns where git is not installed, and goes by the .gitignore files', async () => {
    const { folder, backUp } = await bench({ '.gitignore': '*.log', 'a.log': '' });
    commitAll(folder);
    vi.stubEnv('PATH', scratch());
    const { warnings, leftOut } = await backUp({ gitignore: true });
    expect(warnings).toEqual([expect.stringMatching(/^Cannot ask git .* git is not installed/)]);
    expect(leftOut).toEqual([{ path: 'a.log', why: 'it matches "*.log" in .gitignore' }]);
  });
});

describe('patterns', () => {
  it.each([
    ['work', './private/out'],
    ['work', '$ROOT/private/out/'],
    ['work', 'private\\out'],
    ['work', '.\\private\\out\\'],
    ['work', '../work/private/out'],
    ['.', 'work/private/out'],
    ['.', './work/private/out/'],
    ['.', './private/out'],
    ['work/private', './out'],
  ])('takes a path as it is typed in %s: %s', async (cwd, typed) => {
    const { folder, service } = await workbench(files('private/out/a', 'out/a', 'other/private/out/a'));
    const cli = createCli({ HOLDFAST_SERVER: service.url, HOLDFAST_API_KEY: service.apiKey });
    const args = ['backup', folder, '--exclude', typed.replace('$ROOT', folder)];
    const { leftOut } = await cli.json(args, { cwd: join(folder, '..', cwd) });
    expect(leftOut.map(({ path }) => path)).toEqual(['private/out']);
  });

  it('refuses or warns of a path outside the source', async () => {
    const { folder, backUp } = await workbench(files('a'));
    const refused = await createCli().run(['backup', '.', '--exclude', '../x'], { cwd: folder });
    expect([refused.status, refused.stderr]).toEqual([2, expect.stringContaining('names nothing inside')]);
    expect((await backUp({ exclude: [scratch()] })).warnings).toEqual([expect.stringContaining('matches nothing')]);
  });

  it('matches whichever way the accents are stored', async () => {
    const [nfc, nfd] = ['Vertr\u00e4ge', 'Vertra\u0308ge'];
    const { kept } = await bench({
      ...files(`a/${nfd}/f`, `b/${nfc}/f`, `${nfd}/secret`, 'g'),
      [`${nfd}/.holdfastignore`]: '*',
      '.holdfastignore': `a/${nfc}/`,
    });
    expect(await kept({ exclude: [`b/${nfd}`] })).toEqual(['.holdfastignore', 'g']);
  });
});

describe('the defaults', () => {
  const environment = {
    '.gitignore': '# Created by venv\n*\n',
    ...files('pyvenv.cfg', 'bin/activate', 'bin/python3.13', 'lib/python3.13/site-packages/a.py'),
  };
  const own = files('app.py', 'bin/deploy', 'lib/mine.py');

  it.each(['', 'project/'])('leave out only the own files of an environment in "%s"', async (at) => {
    const placed = (some) => Object.fromEntries(Object.entries(some).map(([path, text]) => [at + path, text]));
    const { kept } = await bench(placed({ ...environment, ...own }));
    const expected = Object.keys(placed({ '.gitignore': '', ...own }));
    for (const gitignore of [false, false, true]) expect(await kept({ gitignore })).toEqual(expected);
  });

  it('leave out a store that has no pack yet, also one that shares the root', async () => {
    const store = { 'holdfast.json': '{"format":1,"storeId":"ab"}', ...files('api-key', 'catalog.sqlite-wal') };
    const { folder, kept } = await bench({ ...store, 'settings/holdfast.json': '{}', a: '1' });
    writeFiles(join(folder, 'backups'), store);
    expect(await kept()).toEqual(['a', 'settings/holdfast.json']);
  });

  it("leave out a restore's unfinished file, whatever the patterns say", async () => {
    const { kept } = await bench(files(`d/${temporaryName()}`, 'd/notes.partial'));
    expect(await kept({ exclude: ['!*'] })).toEqual(['d/notes.partial']);
  });
});

describe('a change of the rules', () => {
  it('applies at once to a source in which nothing has changed', async () => {
    const { kept } = await bench({ '.gitignore': '.env', 'd/.gitignore': 'x', ...files('.env', 'd/e/x') });
    const [all, fewer] = [
      ['.env', '.gitignore', 'd/.gitignore', 'd/e/x'],
      ['.gitignore', 'd/.gitignore'],
    ];
    for (const gitignore of [false, true, false, true])
      expect(await kept({ gitignore })).toEqual(gitignore ? fewer : all);
  });

  it.each([false, true])("applies to another reader's state, with hints (hintedOnly: %s)", async (hintedOnly) => {
    const { folder, connection } = await workbench(files('a', 'd/e/x.pem', 'd/e/y'));
    const { codec, home } = connection;
    const read = async (options, scope = {}) => {
      const run = new Run(codec, { offer: () => {}, room: async () => {} }, new RunControl(), expect.fail);
      return (await treeSourceReader(await locate(folder), { path: folder, ...options }, home)(run, scope)).root;
    };
    const previous = await read({});
    const root = await read({ exclude: ['*.pem'] }, { previous, hints: hintsFor(['a']), hintedOnly });
    expect(root.id).toBe((await read({ exclude: ['*.pem'] })).id);
    expect(gatherNotes(root, 'leftOut', 9)).toEqual([{ path: 'd/e/x.pem', why: 'it matches "*.pem" in --exclude' }]);
    expect((await read({}, { previous: root, hints: hintsFor(['a']) })).id).toBe(previous.id);
    expect(changesBetween(codec.helper, previous, root)).toMatchObject({ changes: [], matters: true });
    expect(changesBetween(codec.helper, previous, root, (path) => path === 'a').matters).toBe(false);
  });
});

describe('a snapshot', () => {
  it('tells what is newly left out from what is deleted, by which pattern and from where', async () => {
    const { folder, backUp, write } = await workbench(files('data/a', 'gone', 'd/key.pem', 'node_modules/a', 'stays'));
    await backUp();
    fs.rmSync(join(folder, 'gone'));
    write({ 'd/.holdfastignore': '*.pem' });
    const { snapshot } = await backUp({ exclude: ['# from a setting', 'data/'] });
    expect(snapshot.changes.map(({ path, change }) => `${change} ${path}`)).toEqual([
      'added d/.holdfastignore',
      'deleted gone',
    ]);
    expect(leftOutOf(snapshot, { onlyNew: true })).toEqual([
      { path: 'data', why: 'it matches "data/" in a setting' },
      { path: 'd/key.pem', why: 'it matches "*.pem" in d/.holdfastignore' },
    ]);
    expect(['node_modules/a', 'gone'].map((path) => whyLeftOut(snapshot, path))).toEqual([
      'node_modules is left out by default',
      undefined,
    ]);
  });

  it('stays small however much is left out, and names each reason', async () => {
    const logs = Array.from({ length: 500 }, (_, at) => `logs/${at}.log`);
    const { connection, folder } = await workbench(files(...logs, 'z/holdfast.json', 'z/packs/a', 'a'));
    const { snapshot } = await backup(connection, { path: folder, exclude: ['*.log'] });
    expect([snapshot.leftOut.count, whyLeftOut(snapshot, 'z')]).toEqual([501, 'it is a Holdfast store']);
    expect(JSON.stringify(snapshot.leftOut).length).toBeLessThan(400);
  });

  it('no longer names what lay in a path that is forgotten, which is found on disk in either form', async () => {
    const { backUp, connection, folder } = await workbench(files('cafe\u0301/a', 'cafe\u0301/node_modules/a', 'b'));
    await backUp();
    const { stillAt } = await forgetPath(connection, { source: 'work', path: 'caf\u00e9' });
    expect([stillAt, leftOutOf(await connection.latest('work'))]).toEqual([join(folder, 'cafe\u0301'), []]);
  });

  it('warns when everything is left out', async () => {
    const { backUp } = await workbench(files('a'));
    expect((await backUp({ exclude: ['*'] })).warnings).toEqual([expect.stringContaining('holds no file')]);
  });
});
