import {
  chmodSync,
  existsSync,
  mkdirSync,
  readFileSync,
  renameSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { createCli } from '../support/cli';
import { writeNoiseFile } from '../support/noise-file';
import { commitOf, rawApi } from '../support/raw-api';
import { scratch } from '../support/scratch';
import { workbench } from '../support/workbench';

const cli = createCli();
const app = join(scratch(), 'app');
let first;
let second;

beforeAll(async () => {
  mkdirSync(join(app, 'src'), { recursive: true });
  const files = {
    'src/a.txt': 'one\ntwo\n',
    'old.txt': 'moves\n',
    gone: 'x\n',
    'cafe\u0301': 'nfd',
    'bell\x07\n': '',
    '.gitignore': '*.log\n',
    'a.log': '',
    'a.tmp': '',
  };
  for (const [name, text] of Object.entries(files)) writeFileSync(join(app, name), text);
  chmodSync(join(app, 'src/a.txt'), 0o640);
  writeNoiseFile(join(app, 'noise'), 2);
  symlinkSync('src/a.txt', join(app, 'link'));
  const ignoring = ['--exclude', '*.tmp', '--gitignore'];
  first = await cli.json(['backup', '--source', app, '--label', 'fix: parser', ...ignoring]);
  writeFileSync(join(app, 'src/a.txt'), 'one\n2\n');
  renameSync(join(app, 'old.txt'), join(app, 'new.txt'));
  rmSync(join(app, 'gone'));
  second = await cli.run(['backup', '.', ...ignoring], { cwd: app });
});

test('backup says what it did, and draws no bar into a pipe', () => {
  expect(first.leftOut.map(({ path }) => path).sort()).toEqual(['a.log', 'a.tmp']);
  expect(second).toMatchObject({ status: 0, stderr: '' });
  expect(second.stdout).toMatch(
    /^Saved app@[0-9a-f]{8}: .*\n.*(Rust helper|portable twin).*\n.*HTTP\/2.*this machine only/,
  );
});

test('snapshots are listed oldest first', async () => {
  expect(await cli.json(['snapshots', 'app'])).toMatchObject([
    { id: first.snapshot.id, source: 'app', time: first.snapshot.time, label: 'fix: parser' },
    { source: 'app', parent: first.snapshot.id },
  ]);
});

test('ls shows modes and links, and no control characters', async () => {
  const { stdout } = await cli.run(['ls', '-r', 'app']);
  expect(stdout).toMatch(/ src\/\n-rw-r----- +6 B .* src\/a\.txt\n/);
  expect(stdout).toContain('link -> src/a.txt\n');
  expect(stdout).toContain('bell\\x07\\x0a\n');
  expect(await cli.json(['ls', 'app:src'])).toMatchObject([
    { name: 'a.txt', path: 'src/a.txt', kind: 'file', size: 6, mode: 0o640 },
  ]);
});

test('cat finds a file by label and by an equivalent spelling', async () => {
  expect((await cli.run(['cat', 'app@fix: parser:src/a.txt'])).stdout).toBe('one\ntwo\n');
  expect((await cli.run(['cat', 'app:caf\u00e9'])).stdout).toBe('nfd');
});

test('cat writes bytes as they are, and a reader that leaves is no failure', async () => {
  expect((await cli.run(['cat', 'app:noise'])).bytes.equals(readFileSync(join(app, 'noise')))).toBe(true);
  const { child, done } = cli.start(['cat', 'app:noise']);
  child.stdout.once('data', () => child.stdout.destroy());
  expect(await done).toMatchObject({ status: 0, stderr: '' });
});

test.for([
  [['ls', 'ap'], /no source named "ap".*"app"/],
  [['cat', 'app:gone'], /"gone" is not in snapshot.*holdfast history app:gone/],
  [['cat', 'app:src'], /is a folder/],
  [['backup', join(app, 'nowhere')], /nowhere/],
])('%j fails with the cause', async ([args, message]) => {
  expect(await cli.run(args)).toMatchObject({ status: 1, stdout: '', stderr: expect.stringMatching(message) });
});

test('restore leaves a differing file alone, with status 3, until told to overwrite', async () => {
  const to = join(scratch(), 'out');
  const restore = ['restore', 'app:src', '--to', to];
  expect((await cli.run([...restore, '--dry-run'])).stdout).toMatch(/create +a\.txt/);
  expect(existsSync(to)).toBe(false);
  mkdirSync(to);
  writeFileSync(join(to, 'a.txt'), 'mine');
  expect(await cli.run(restore)).toMatchObject({ status: 3, stderr: expect.stringContaining('--overwrite') });
  expect(readFileSync(join(to, 'a.txt'), 'utf8')).toBe('mine');

  const [, safety] = /is saved in (\S+)\.$/m.exec((await cli.run([...restore, '--overwrite'])).stdout);
  expect(readFileSync(join(to, 'a.txt'), 'utf8')).toBe('one\n2\n');
  expect((await cli.run(['cat', `${safety}:a.txt`])).stdout).toBe('mine');
});

test('an unreadable file gives status 3, and never passes for empty or deleted', async () => {
  const folder = scratch();
  writeFileSync(join(folder, 'open'), 'kept');
  const backup = ['backup', folder, '--name', 'partly'];
  writeFileSync(join(folder, 'secret'), 'x', { mode: 0 });
  const result = await cli.run(backup, { obeyModes: true });
  expect(result).toMatchObject({ status: 3, stderr: expect.stringMatching(/secret: .*permission denied/i) });
  expect((await cli.run(['cat', 'partly:open'])).stdout).toBe('kept');
  expect(await cli.run(['cat', 'partly:secret'])).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('could not be read'),
  });
});

test('history follows a rename, and knows a deleted file', async () => {
  expect(await cli.json(['history', 'app:new.txt'])).toMatchObject([
    { change: 'added', path: 'old.txt', id: first.snapshot.id },
    { change: 'renamed', path: 'new.txt', from: 'old.txt' },
  ]);
  expect((await cli.run(['history', 'app:gone'])).stdout).toMatch(/added .*\n.*deleted /);
});

test('diff lists changes, and shows the lines of a file', async () => {
  const before = `app@${first.snapshot.id.slice(0, 8)}`;
  expect((await cli.run(['diff', before, 'app'])).stdout).toBe(
    'deleted   gone\nrenamed   old.txt -> new.txt\nmodified  src/a.txt\n',
  );
  expect((await cli.run(['diff', `${before}:src/a.txt`, 'app'])).stdout).toContain(
    '\n@@ -1,2 +1,2 @@\n one\n-two\n+2\n',
  );
  expect((await cli.run(['diff', before, 'app:gone'])).stdout).toContain('+++ /dev/null\n@@ -1,1 +0,0 @@\n-x\n');
});

test('diff shows a changed mode, also of the folder that it is asked about', async () => {
  const folder = scratch();
  mkdirSync(join(folder, 'keys'), 0o700);
  await cli.json(['backup', folder, '--name', 'modes', '--label', 'shut']);
  chmodSync(join(folder, 'keys'), 0o777);
  await cli.json(['backup', folder, '--name', 'modes']);
  expect((await cli.run(['diff', 'modes@shut', 'modes'])).stdout).toBe('modified  keys/ (mode 700 -> 777)\n');
  expect((await cli.run(['diff', 'modes@shut:keys', 'modes'])).stdout).toBe('modified  ./ (mode 700 -> 777)\n');
});

test('labels and pins are set and removed', async () => {
  expect(await cli.json(['label', 'app', 'v2'])).toMatchObject({ label: 'v2', pinned: false });
  expect(await cli.json(['pin', 'app@v2'])).toMatchObject({ label: 'v2', pinned: true });
  expect(await cli.json(['label', 'app@v2', '--remove'])).toMatchObject({ label: null, pinned: true });
});

test('watch makes a baseline, then a snapshot of a change, and ends on Ctrl+C', async () => {
  const folder = scratch();
  writeFileSync(join(folder, 'note'), 'draft');
  const watch = cli.start(['watch', folder, '--name', 'watched', '--settle', '20']);
  await watch.printed(/watched@/);
  writeFileSync(join(folder, 'note'), 'final');
  await watch.printed(/modified note/);
  expect((await watch.stop('SIGINT')).status).toBe(0);
  expect((await cli.run(['cat', 'watched:note'])).stdout).toBe('final');
});

test('cat says where zeros stand for bad sectors', async () => {
  const { service, backUp } = await workbench({ 'card.img': 'image' });
  const commit = commitOf((await backUp()).snapshot.root, { source: 'card', complete: false });
  const problem = { path: 'card.img', reason: 'bad_sectors', message: 'It is failing.', ranges: [[512, 512]] };
  Object.assign(commit.details, { kind: 'device', problems: [problem], problemCount: 1 });
  await rawApi(service).commit(commit);
  expect(await cli.run(['cat', 'card', '--server', service.url, '--api-key', service.apiKey])).toMatchObject({
    status: 3,
    stdout: 'image',
    stderr: expect.stringContaining('bytes 512-1023'),
  });
});
