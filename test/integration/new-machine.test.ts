import { mkdirSync, readdirSync, readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import {
  backup,
  continueWork,
  findWorkElsewhere,
  freshKind,
  previewContinue,
  stateToContinue,
  undoRollback,
} from '../../client/api/index';
import { createCli } from '../support/cli';
import { git } from '../support/git';
import { gitState, projectInProgress } from '../support/other-machine';
import { scratch } from '../support/scratch';
import { workbench, writeFiles } from '../support/workbench';

async function setUp() {
  const bench = await workbench({ unrelated: '1' });
  const root = scratch();
  const project = projectInProgress(root);
  await backup(bench.connection, { path: project.checkout });
  await bench.backUp();
  const [laptop, path] = [await bench.client(), join(root, 'new')];
  const options = { snapshot: await stateToContinue(laptop, 'shop'), source: { path } };
  const matches = async () =>
    (await findWorkElsewhere(laptop, path)).map(({ latest, match }) => [latest.source, match]);
  return {
    ...bench,
    ...project,
    root,
    laptop,
    path,
    options,
    matches,
    clone: () => git(root, 'clone', '-q', project.origin, path),
  };
}

it.each(['empty', 'clone'])(
  'makes a folder (%s) as the other machine left it, and goes on with its history',
  async (kind) => {
    const { laptop, path, options, checkout, clone } = await setUp();
    if (kind === 'clone') clone();
    else mkdirSync(path);
    expect(await freshKind(path)).toBe(kind);
    const before = readdirSync(path);
    const { undo } = await continueWork(laptop, options);
    await undoRollback(laptop, undo);
    expect(readdirSync(path)).toEqual(before);
    expect((await continueWork(laptop, options)).problems).toEqual([]);
    expect(gitState(path)).toBe(gitState(checkout));
    expect(git(path, 'fsck', '--no-dangling')).toBe('');
    expect((await backup(laptop, { path })).snapshot.source).toBe('shop');
  },
);

it('knows a clone by its remote, whatever its name and its way to the server', async () => {
  const { connection, checkout, path, clone, matches } = await setUp();
  git(checkout, 'remote', 'set-url', 'origin', 'git@git.invalid:Team/shop.git');
  await backup(connection, { path: checkout });
  clone();
  for (const [url, match] of [
    ['https://me@git.invalid/team/shop', 'repository'],
    ['ssh://git@git.invalid:2222/team/shop.git/', 'repository'],
    ['https://git.invalid/other/shop', null],
  ]) {
    git(path, 'remote', 'set-url', 'origin', url);
    expect(await matches()).toEqual([
      ['shop', match],
      ['work', null],
    ]);
  }
});

it('leaves alone what was edited or committed here, and moves on from a history of its own', async () => {
  const { laptop, path, options, clone } = await setUp();
  clone();
  git(path, 'commit', '-q', '--allow-empty', '-m', 'Made here');
  writeFiles(path, { 'cart.txt': 'edited here', 'mine/new.txt': 'new here', '.env': 'TOKEN=2' });
  expect([(await backup(laptop, { path })).snapshot.source, await freshKind(path)]).toEqual(['new', null]);
  const { actions } = await previewContinue(laptop, options);
  expect(
    actions
      .filter(({ kind }) => kind === 'file')
      .map(({ action, path }) => `${action} ${path}`)
      .sort(),
  ).toEqual(['create notes/idea.txt', 'delete old.txt']);
  await continueWork(laptop, options);
  const texts = ['cart.txt', 'mine/new.txt', '.env', 'notes/idea.txt'].map((file) =>
    readFileSync(join(path, file), 'utf8'),
  );
  expect(texts).toEqual(['edited here', 'new here', 'TOKEN=2', 'untracked']);
  expect(git(path, 'log', '-1', '--format=%s')).toBe('Made here\n');
  expect((await backup(laptop, { path })).snapshot.source).toBe('shop');
});

it('goes on with the history that a project was restored from, but not in a copy beside the original', async () => {
  const { service, checkout, root, connection } = await setUp();
  const env = { HOLDFAST_SERVER: service.url, HOLDFAST_API_KEY: service.apiKey };
  const restoreAndBackUp = async (cli, to) => {
    await cli.json(['restore', 'shop', '--to', join(root, to)]);
    return (await cli.json(['backup', join(root, to)])).snapshot;
  };
  expect((await restoreAndBackUp(createCli({ ...env, HOLDFAST_HOME: connection.home }), 'copy')).source).toBe('copy');
  const [last] = await connection.snapshots('shop');
  const laptop = createCli(env);
  expect(await restoreAndBackUp(laptop, 'projects/store')).toMatchObject({ source: 'shop', parent: last.id });
  expect((await restoreAndBackUp(laptop, 'second')).source).toBe('second');
  renameSync(checkout, `${checkout}-moved`);
  expect((await laptop.json(['backup', join(root, 'projects/store')])).snapshot.source).toBe('shop');
});
