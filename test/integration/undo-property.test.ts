/** `git revert` is the oracle: on a seeded history, an undo must give its files, and conflict where it does. */
import { execFileSync, spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { undoChange } from '../../client/api/index';
import { scratch } from '../support/scratch';
import { seeded } from '../support/seeded';
import { describeTree } from '../support/trees';
import { workbench } from '../support/workbench';

/** Each costs some 25 runs of git. After a change to the rules of undo, run a few hundred. */
const HISTORIES = Number(process.env.HOLDFAST_UNDO_HISTORIES ?? 10);

/** Git knows no empty folder, and of a mode only whether it runs. */
function filesIn(folder: string): Record<string, string> {
  const entries = Object.entries(describeTree(folder, { mtimes: false })).filter(
    ([, line]) => !line.startsWith('folder'),
  );
  return Object.fromEntries(entries.map(([path, line]) => [path, line.replace(/^file (\d)\d\d/, 'file $1')]));
}

function editor(seed: string, folder: string) {
  const { below, chance, pick } = seeded(seed);
  let made = 0;
  const at = (path: string) => join(folder, path);
  // No line comes twice, so there is one right way to line versions up.
  const lines = (count: number) => Array.from({ length: count }, () => `line ${++made} of some text\n`);
  const fresh = () => {
    const path = `${pick(['', 'src/', 'src/deep/', 'docs/', `new${made}/`])}f${++made}`;
    fs.mkdirSync(dirname(at(path)), { recursive: true });
    return path;
  };
  const add = (path = fresh()) => fs.writeFileSync(at(path), lines(24).join(''));
  const edit = (path: string) => {
    const text = fs.readFileSync(at(path), 'utf8').match(/.*\n/g);
    text.splice(below(text.length + 1), below(2), ...lines(below(3)));
    fs.writeFileSync(at(path), text.join(''));
  };
  const link = (path = fresh()) => fs.symlinkSync(`target${++made}`, at(path));
  const step = () => {
    const all = Object.entries(filesIn(folder));
    const ofKind = (kind: string) =>
      pick(
        all
          .filter(([, line]) => line.startsWith(kind))
          .map(([path]) => path)
          .concat(all.some(([, line]) => line.startsWith(kind)) ? [] : ['']),
      );
    const [file, symlink] = [ofKind('file'), ofKind('symlink')];
    const roll = below(100);
    if (!file || roll < 6) add();
    else if (roll < 62) edit(file);
    else if (roll < 69) fs.rmSync(at(file));
    else if (roll < 80) {
      const to = fresh();
      fs.renameSync(at(file), at(to));
      if (chance(40)) edit(to);
    } else if (roll < 87) fs.chmodSync(at(file), fs.statSync(at(file)).mode ^ 0o111);
    else if (roll < 94) {
      if (symlink) fs.rmSync(at(symlink));
      link(symlink || undefined);
    } else if (roll < 97) {
      fs.rmSync(at(file));
      fs.mkdirSync(at(file));
      add(`${file}/inside`);
    } else fs.rmSync(at(pick(['docs', 'src/deep'])), { recursive: true, force: true });
  };
  return { add, link, below, work: (most: number) => Array.from({ length: 1 + below(most) }, step) };
}

test('an undo agrees with git revert, and can be undone', { timeout: 120_000 + HISTORIES * 10_000 }, async () => {
  const { connection, backUp } = await workbench({});
  const seen = { clean: 0, conflicting: 0, merged: 0 };
  for (let history = 0; history < HISTORIES; history++) {
    const [name, root] = [`history${history}`, scratch()];
    const [folder, oracle] = [join(root, name), join(root, 'oracle')];
    const env = { PATH: process.env.PATH, HOME: root, GIT_DIR: join(root, 'git'), GIT_CONFIG_NOSYSTEM: '1' };
    const settings = ['user.name=A', 'user.email=a@example.com', 'merge.directoryRenames=false'].flatMap((one) => [
      '-c',
      one,
    ]);
    const git = (cwd: string, ...args: string[]) =>
      execFileSync('git', [...settings, '--work-tree', cwd, ...args], { cwd, env, encoding: 'utf8', stdio: 'pipe' });
    const record = async () => {
      git(folder, 'add', '-A');
      git(folder, 'commit', '--allow-empty', '-qm', 'step');
      return (await backUp({ path: folder })).snapshot;
    };
    fs.mkdirSync(folder);
    git(folder, 'init', '-q');
    const { add, link, below, work } = editor(name, folder);
    for (let file = 0; file < 5; file++) add();
    link();
    await record();
    work(6);
    add();
    const [change, later] = [await record(), below(4)];
    for (let commit = 0; commit < later; commit++) {
      work(3);
      await record();
    }
    const present = filesIn(folder);
    execFileSync('cp', ['-a', folder, oracle]);
    git(oracle, 'status');
    const revert = spawnSync('git', [...settings, '--work-tree', oracle, 'revert', '-n', `HEAD~${later}`], {
      cwd: oracle,
      env,
    });
    const unmerged = git(oracle, 'diff', '--name-only', '--diff-filter=U').split('\n').filter(Boolean);
    expect(revert.status === 0, String(revert.stderr)).toBe(unmerged.length === 0);

    const source = { path: folder, name };
    const preview = await undoChange(connection, { source, change: change.id, dryRun: true });
    expect(filesIn(folder)).toEqual(present);
    const result = await undoChange(connection, { source, change: change.id });
    expect(preview, name).toMatchObject({
      actions: result.actions,
      conflicts: result.conflicts,
      written: result.written,
    });
    expect([...result.problems, ...result.leftAlone], name).toEqual([]);
    const story = () => `${name}\n${git(folder, 'log', '--summary', '-p', '-U0', '-D', '--oneline', `-${later + 1}`)}`;
    if (result.conflicts.length > 0 !== unmerged.length > 0) console.error(story(), result.conflicts, unmerged);
    expect(result.conflicts.length > 0, name).toBe(unmerged.length > 0);
    // Git writes something of its own where it conflicts, and moves a file aside that is in a folder's way.
    const disputed = [
      ...unmerged.map((path) => path.split('~')[0]),
      ...result.conflicts.flatMap(({ path, pathBefore }) => [path, pathBefore ?? path]),
    ];
    const settled = (files) =>
      Object.entries(files).filter(
        ([path]) => !disputed.some((one) => `${path}/`.startsWith(`${one}/`) || path.startsWith(`${one}~`)),
      );
    const undone = filesIn(folder);
    expect(settled(undone), name).toEqual(settled(filesIn(oracle)));
    for (const { path } of result.conflicts) expect(undone[path], `${name}: ${path}`).toBe(present[path]);

    if (result.undo)
      expect((await undoChange(connection, { source, change: result.undo })).conflicts, name).toEqual([]);
    expect(filesIn(folder), name).toEqual(present);
    seen[unmerged.length > 0 ? 'conflicting' : 'clean']++;
    seen.merged += result.merged;
  }
  for (const count of Object.values(seen)) expect(count).toBeGreaterThanOrEqual(HISTORIES / 10);
});
