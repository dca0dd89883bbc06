import { execFileSync } from 'node:child_process';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { createCli, until } from '../support/cli';
import { knownFolder } from '../support/known-folder';
import { scratch } from '../support/scratch';
import { describeTree, readTree } from '../support/trees';
import { SCRIPT, scriptedProject, withHandEdit } from '../support/scripted-project';
import { writeFiles } from '../support/write-files';

const cli = createCli();
const sh = (script: string) => ['run', '--', 'sh', '-c', script];
const titles = (changes) => changes.map(({ title }) => title);
const git = (cwd: string, ...args: string[]) =>
  execFileSync('git', ['-c', 'user.name=A', '-c', 'user.email=a@example.com', ...args], {
    cwd,
    encoding: 'utf8',
    stdio: 'pipe',
  });

/** The files below a folder that hold this text. */
function holding(folder: string, text: string): string[] {
  const files = fs.readdirSync(folder, { recursive: true, withFileTypes: true }).filter((file) => file.isFile());
  return files
    .map(({ parentPath, name }) => join(parentPath, name))
    .filter((path) => fs.readFileSync(path).includes(text));
}

test.for(['no watcher', 'a watcher'])(
  "with %s, one undo takes back a script's work and keeps later edits",
  async (mode) => {
    const files = scriptedProject();
    const app = await knownFolder(cli, files);
    const watcher = mode === 'a watcher' ? app.start(['watch', '.', '--json']) : null;
    await watcher?.printed(/"state":"idle"/);
    expect(await app.run(['run', '--', 'sh', SCRIPT])).toMatchObject({ status: 0, stdout: '', stderr: '' });
    const [script] = await app.json(['log']);
    expect(script).toMatchObject({ kind: 'command', title: `sh ${SCRIPT}`, added: 0, modified: 30, deleted: 3 });
    const edited = ['src/cart.ts', 'src/order.ts'];
    for (const path of edited) app.write({ [path]: withHandEdit(app.files()[path]) });
    const afterEdits = app.files();

    const { stdout, status } = await app.run(['undo', ...(watcher ? [script.id.slice(0, 8)] : [])]);
    expect([status, stdout]).toEqual([
      0,
      expect.stringContaining('33 files written (2 merged with later edits), 0 deleted'),
    ]);
    expect(app.files()).toEqual({
      ...files,
      ...Object.fromEntries(edited.map((path) => [path, withHandEdit(files[path])])),
    });
    expect((await app.json(['log']))[0]).toMatchObject({ title: `Undo: sh ${SCRIPT}`, added: 3, modified: 30 });
    await app.json(['undo']);
    expect(app.files()).toEqual(afterEdits);
    expect((await app.run(['log', 'docs'])).stdout).toMatch(
      /^ID .*\n\w{8} .* -3 +Redo: sh .*\n.* \+3 +Undo: .*\n.* -3 +sh .*\n$/,
    );
    await watcher?.stop();
  },
);

test('names the files in which later work conflicts, leaves them, and marks them if asked', async () => {
  const app = await knownFolder(cli, { a: '1\n2\n3\n', b: 'b', bin: '\0one', gone: 'old' });
  await app.run(sh('sed -i s/2/two/ a; echo x > b; printf "\\0two" > bin; rm gone; echo new > new'));
  const [{ id }] = await app.json(['log']);
  const later = { a: '1\nmine\n3\n', bin: '\0three', gone: 'again', new: 'new\nmore\n' };
  app.write(later);
  const { status, json, stderr } = await app.run(['undo', id, '--json']);
  expect([status, json.conflicts.map(({ path }) => path)]).toEqual([3, ['a', 'bin', 'gone', 'new']]);
  expect(stderr).toMatch(/a: the same lines were edited since\. It is left as it is/);
  expect(app.files()).toEqual({ ...later, b: 'b' });
  const marked = '1\n<<<<<<< now\nmine\n=======\n2\n>>>>>>> before the change\n3\n';
  for (const says of [/It has conflict markers/, /a: it still has the conflict markers .* left as it is/]) {
    const { status, stderr } = await app.run(['undo', id, 'a', '--markers']);
    expect([status, stderr, app.files().a]).toEqual([3, expect.stringMatching(says), marked]);
  }
});

test('a plain undo never passes over a command that changed nothing', async () => {
  const app = await knownFolder(cli, { a: 'a', 'node_modules/x': 'x' });
  await app.run(sh('echo 2 > a'));
  const { undo } = await app.json(['undo']);
  expect((await app.run(['run', '--', 'rm', '-rf', 'node_modules'])).stderr).toMatch(/left no change to undo/);
  const refusal = new RegExp(`"rm -rf node_modules", changed no file.*cannot come back.*undo ${undo.slice(0, 8)}"`);
  for (const later of [{}, { b: 'later work' }]) {
    app.write(later);
    expect(await app.run(['undo'])).toMatchObject({ status: 1, stderr: expect.stringMatching(refusal) });
    expect(app.files()).toEqual({ a: 'a', ...later });
  }
  await app.json(['undo', undo]);
  expect(app.files().a).toBe('2\n');
});

test('a part of a change can be shown, undone and rolled back, and is called a part', async () => {
  const app = await knownFolder(cli, { a: 'a', b: 'b' });
  await app.run(['run', '--title', 'Both', '--', 'sh', '-c', 'echo 2 | tee a b']);
  const [{ id }] = await app.json(['log']);
  expect((await app.run(['diff', '--change', id, 'b'])).stdout).toBe('modified  b\n');
  expect((await app.run(['diff', '--change', id, 'a', 'b', 'typo'])).stderr).toMatch(/did not touch "typo"/);
  expect((await app.run(['undo', id, 'a'])).stdout).toMatch(/^Undid part of "Both"/);
  expect((await app.run(['rollback', id, 'a'])).stdout).toMatch(`Rolled back a in ${app.folder} to `);
  expect((await app.run(['undo', id, 'a', 'b'])).stdout).toMatch(/^Undid "Both"/);
  expect(titles(await app.json(['log']))).toEqual([
    'Undo: Both',
    expect.stringMatching(`^Roll back a to ${id.slice(0, 8)}`),
    'Undo part of: Both',
    'Both',
  ]);
});

test('in a folder that is gone, an undo names the command that brings it back', async () => {
  const app = await knownFolder(cli, { a: 'a' });
  fs.rmSync(app.folder, { recursive: true });
  const outside = { cwd: scratch() };
  const [, advice] = /run: holdfast (.*)/.exec((await cli.run(['undo', app.folder], outside)).stderr);
  await cli.json(advice.split(' '), outside);
  expect(app.files()).toEqual({ a: 'a' });
});

test('takes back modes, links, renames and empty folders exactly, or only some paths', async () => {
  const app = await knownFolder(cli, { 'src/a': 'a', 'src/b': 'b', tool: 't', 'lib/c': 'c' });
  await app.run(sh('mkdir empty; ln -s tool link; chmod 700 lib'));
  const before = describeTree(app.folder, { mtimes: false });
  await app.run(
    sh('rmdir empty; ln -sfn lib link; chmod 755 lib tool; mv src/a src/z; echo 2 > src/b; mkdir -p x/y; touch x/y/f'),
  );
  const [{ id }] = await app.json(['log']);
  expect((await app.run(['undo', id, 'src/b', 'typo'])).stderr).toMatch(/did not touch "typo"/);
  expect(await app.json(['undo', id, 'z'], { cwd: app.at('src') })).toMatchObject({ written: 1, deleted: 1 });
  expect(app.files()).toMatchObject({ 'src/a': 'a', 'src/b': '2\n' });
  await app.json(['undo', id]);
  expect(describeTree(app.folder, { mtimes: false })).toEqual(before);
});

test('undoes a deletion that nothing had recorded, after a dry run that makes no snapshot', async () => {
  const app = await knownFolder(cli, { a: 'a', 'src/b': 'b' });
  expect((await app.run(['undo', '--dry-run'])).stderr).toMatch(/no change to undo/);
  await app.run(sh('echo 2 > a'));
  fs.rmSync(app.at('src'), { recursive: true });
  const count = (await app.json(['snapshots', '.'])).length;
  expect((await app.run(['undo', '--dry-run'])).stdout).toMatch(
    /^create {2}src\/\ncreate {2}src\/b\nWould undo "Deleted src\/"/,
  );
  expect((await app.run(['undo', 'abcdef12'])).stderr).toMatch(/no change "abcdef12"/);
  expect(await app.json(['snapshots', '.'])).toHaveLength(count);
  await app.json(['undo']);
  expect(app.files()).toEqual({ a: '2\n', 'src/b': 'b' });
});

test('never writes through a link that has taken the place of a folder, or over an ignored file', async () => {
  const app = await knownFolder(cli, { 'src/a': 'a', 'src/keep': 'k', secret: 'old' });
  await app.run(sh('rm src/a; echo secret > .holdfastignore; echo new > secret'));
  const [[{ id, deleted }], outside] = [await app.json(['log']), scratch()];
  expect([deleted, (await app.run(['diff', '@~1', '@latest'])).stdout]).toEqual([
    1,
    expect.stringContaining('left out  secret'),
  ]);
  fs.rmSync(app.at('src'), { recursive: true });
  fs.symlinkSync(outside, app.at('src'));
  expect((await app.run(['undo', id, '--json'])).json).toMatchObject({
    conflicts: [{ path: 'src/a' }],
  });
  expect([readTree(outside), app.files()]).toEqual([{}, { secret: 'new\n' }]);
});

test('leaves .git alone, unless the change destroyed it', async () => {
  const app = await knownFolder(cli, { a: 'a' });
  await app.run(sh('git init -q && git add a && git -c user.name=A -c user.email=a@b.c commit -qm One'));
  await app.run(sh('echo 2 > a && git -c user.name=A -c user.email=a@b.c commit -qam Two'));
  await app.json(['undo']);
  expect([git(app.folder, 'log', '--format=%s'), git(app.folder, 'status', '-s')]).toEqual(['Two\nOne\n', ' M a\n']);
  for (const destroy of ['rm -rf .git', 'rm -rf .git/*']) {
    await app.run(sh(destroy));
    await app.json(['undo']);
    expect(git(app.folder, 'fsck') + git(app.folder, 'log', '--format=%s')).toBe('Two\nOne\n');
  }
  await app.run(sh('rm -rf .git'));
  const [{ id }] = await app.json(['log']);
  git(app.folder, 'init', '-q');
  expect(await app.json(['undo', id])).toMatchObject({ written: 0, leftAlone: [{ path: '.git', why: 'git' }] });
});

test("a git operation from anywhere has git's words as its title", async () => {
  const app = await knownFolder(cli, { a: 'a' });
  for (const args of [
    ['init', '-q'],
    ['add', 'a'],
    ['commit', '-qm', 'One'],
  ])
    git(app.folder, ...args);
  app.write({ a: 'unsaved work' });
  const watcher = app.start(['watch', '.', '--json']);
  await watcher.printed(/"type":"finished"/);
  git(app.folder, 'reset', '--hard');
  await until(async () =>
    expect((await app.json(['log']))[0]).toMatchObject({ title: 'git reset: moving to HEAD', modified: 1 }),
  );
  await app.json(['undo']);
  expect(app.files().a).toBe('unsaved work');
  await watcher.stop();
});

test("a git operation that a one-off backup finds has git's words too", async () => {
  const app = await knownFolder(cli, { a: 'a' });
  git(app.folder, 'init', '-q');
  git(app.folder, 'add', 'a');
  git(app.folder, 'commit', '-qm', 'One');
  await app.backUp();
  app.write({ a: 'edited' });
  await app.backUp();
  git(app.folder, 'reset', '--hard');
  await app.backUp();
  expect(await app.json(['log'])).toMatchObject([
    { kind: 'git', title: 'git reset: moving to HEAD', modified: 1 },
    { kind: 'backup', title: 'Changed a' },
    { kind: 'git', title: 'git commit (initial): One', undoable: false },
  ]);
});

test('run gives the command its input, its arguments and its signals, and exits with its status', async () => {
  const app = await knownFolder(cli, { a: 'a' });
  const piped = app.start(['run', '--', 'sh', '-c', 'cat > in; echo "$@"; exit 7', '-', '--json', 'a b']);
  piped.child.stdin.end('typed');
  expect(await piped.done).toMatchObject({ status: 7, stdout: '--json a b\n' });
  expect(await app.run(['run', '--', 'no-such-program'])).toMatchObject({
    status: 127,
    stderr: expect.stringMatching(/no such program/),
  });
  const slow = app.start(['run', '--title', 'Slow', '--', 'sh', '-c', 'rm a; echo ready; exec sleep 600']);
  await slow.printed(/ready/);
  expect((await slow.stop()).status).toBe(143);
  expect(titles(await app.json(['log']))).toEqual(['Slow', `sh -c 'cat > in; echo "$@"; exit 7' - --json 'a b'`]);
  const elsewhere = scratch();
  expect((await cli.run(['run', '--', 'touch', 'x'], { cwd: elsewhere })).status).toBe(1);
  expect(fs.readdirSync(elsewhere)).toEqual([]);
});

test('a title can be removed from the store, and titles can be turned off', async () => {
  const own = createCli();
  const app = await knownFolder(own, { a: 'a' });
  await app.run(sh('echo 1 > a # hunter2'));
  await app.run(sh('echo 2 > b'));
  const [, { id }] = await app.json(['log']);
  await app.json(['undo', id]);
  const holders = () => holding(own.home, 'hunter2');
  expect(holders()).not.toEqual([]);
  expect(await app.json(['titles', 'remove', id])).toEqual({ rewritten: 1 });
  await app.json(['prune']);
  await app.json(['titles', 'off']);
  await app.run(sh('echo 3 > c # hunter2'));
  expect(titles(await app.json(['log']))).toEqual(['A command', 'Undo: A command', `sh -c 'echo 2 > b'`, 'A command']);
  await own.stopEmbedded();
  expect(holders()).toEqual([]);
});

test('thinning keeps both ends of a command', async () => {
  const app = await knownFolder(cli, { a: 'a' });
  await app.run(sh('echo 2 > a'));
  app.write({ b: 'b' });
  await app.backUp();
  await app.json(['forget', app.name, '--keep-last', '1']);
  await app.json(['undo', (await app.json(['log']))[1].id]);
  expect(app.files()).toEqual({ a: 'a', b: 'b' });
});

test('the older verbs take plain paths, and a name still means a source', async () => {
  const other = await knownFolder(cli, { theirs: 'theirs' });
  const app = await knownFolder(cli, { 'src/a': 'one\n', 'src/old': 'needle\n', [other.name]: 'a file' });
  await app.run(sh('echo two > src/a; rm src/old'));
  const out = async (...args: string[]) => (await app.run(args, { cwd: app.at('src') })).stdout;
  expect([await out('cat', 'a'), await out('cat', '@~1:a'), await out('cat', `${app.name}@~1:src/a`)]).toEqual([
    'two\n',
    'one\n',
    'one\n',
  ]);
  expect(await out('cat', `../${other.name}`)).toBe('a file');
  expect(await out('ls')).toMatch(/^-rw.* a\n$/);
  expect(await out('history', 'old')).toMatch(/added .*\n.* deleted /);
  expect(await out('search', 'NEEDLE', '.')).toMatch(/^app\d+@\w{8}:src\/old .*\n +1: needle\n$/);
  expect(await app.json(['ls', other.name])).toMatchObject([{ name: 'theirs' }]);
  expect((await app.run(['ls', 'typo'])).stderr).toMatch(/no source named "typo"/);
  expect(await cli.json(['log', app.name], { cwd: scratch() })).toHaveLength(1);
});

test('diff compares with the disk, hides .git, and prints a patch that git applies', async () => {
  const files = { 'a b': '1\n2\n', moves: 'same\n', gone: 'x', tool: 't', é: '1\r\n', '.git/HEAD': 'ref' };
  const app = await knownFolder(cli, files);
  const copy = join(scratch(), 'copy');
  fs.cpSync(app.folder, copy, { recursive: true });
  execFileSync(
    'sh',
    [
      '-c',
      'echo 3 >> "a b"; mv moves moved; rm gone; chmod +x tool; ln -s tool link; touch empty; echo 2 >> é; echo >> .git/HEAD',
    ],
    { cwd: app.folder },
  );
  expect((await app.run(['diff'])).stdout).toMatch(/^modified {2}\.git\/HEAD\nmodified {2}a b\n/);
  expect((await app.run(['diff', 'a b'])).stdout).toMatch(/\n 2\n\+3\n$/);
  expect((await app.run(['diff', './typo'])).status).toBe(1);
  const { bytes } = await app.run(['diff', '@latest', '.', '--patch', '--no-git']);
  const { id } = await app.backUp();
  expect((await app.run(['diff', '@~1', '@latest', '-p', '--no-git'])).bytes).toEqual(bytes);
  expect((await app.run(['diff', '--change', id, '-p'])).bytes).toEqual(bytes);
  for (const folder of [app.folder, copy]) fs.rmSync(join(folder, '.git'), { recursive: true });
  execFileSync('git', ['apply', '--whitespace=nowarn'], { cwd: copy, input: bytes });
  expect(describeTree(copy, { mtimes: false })).toEqual(describeTree(app.folder, { mtimes: false }));
});

test.each(['watch', 'backup'])('lists, runs and undoes with the service away, after a %s', async (verb) => {
  const client = createCli();
  const service = await client.serve();
  const cwd = writeFiles(scratch(), { a: '1\n2\n3\n4\n', 'src/b': 'b' });
  const first = client.start([verb, cwd, '--json'], { env: service.env });
  await (verb === 'watch' ? first.printed(/"type":"finished"/).then(() => first.stop()) : first.done);
  await service.stop();
  expect((await client.run(sh('sed -i s/1/one/ a; rm -r src'), { cwd })).status).toBe(0);
  expect(await client.json(['log'], { cwd })).toMatchObject([{ kind: 'command', modified: 1, deleted: 1 }]);
  writeFiles(cwd, { a: 'one\n2\n3\nmine\n' });
  await client.json(['undo'], { cwd });
  expect(readTree(cwd)).toEqual({ a: '1\n2\n3\nmine\n', 'src/b': 'b' });
});

test('a sealed vault merges as a plain one does, and hides its titles', async () => {
  const client = createCli({ HOLDFAST_PASSPHRASE: 'correct horse battery staple' });
  await client.json(['seal']);
  const app = await knownFolder(client, { a: '1\n2\n3\n4\n' });
  await app.run(sh('sed -i s/1/one/ a # hunter2'));
  app.write({ a: 'one\n2\n3\nmine\n' });
  expect(await app.json(['undo'])).toMatchObject({ merged: 1, change: { title: expect.stringContaining('hunter2') } });
  expect([app.files(), holding(client.home, 'hunter2')]).toEqual([{ a: '1\n2\n3\nmine\n' }, []]);
});
