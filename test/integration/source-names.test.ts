import { execFileSync } from 'node:child_process';
import { mkdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { backup } from '../../client/api/index';
import { scratch } from '../support/scratch';
import { workbench, writeFiles } from '../support/workbench';

const nameOf = async (connection, path, options = {}) =>
  (await backup(connection, { path, ...options })).snapshot.source;
const namesake = () => writeFiles(join(scratch(), 'work'), { other: 'other' });

it('keeps two folders of one name apart, on one machine or two, unless they are joined on purpose', async () => {
  const { folder, connection, client } = await workbench({ a: '1' });
  const second = namesake();
  expect(await nameOf(connection, folder)).toBe('work');
  const result = await backup(connection, { path: second });
  expect([result.snapshot.source, result.warnings]).toEqual(['work-2', [expect.stringMatching(/kept as "work-2"/)]]);
  expect(await nameOf(await client(), namesake())).toBe('work-3');
  expect(await nameOf(await client(), second)).toBe('work-2');
  expect(await nameOf(connection, second, { name: 'work' })).toBe('work');
  expect(await nameOf(connection, folder)).toBe('work');
});

it('keeps them apart when their first backups run at once', async () => {
  const { folder, connection, client } = await workbench({ a: '1' });
  const runs = [
    [connection, folder],
    [connection, namesake()],
    [await client(), namesake()],
  ];
  expect((await Promise.all(runs.map(([c, path]) => nameOf(c, path)))).sort()).toEqual(['work', 'work-2', 'work-3']);
});

it('follows a folder that is renamed, and does not give its history to the next one in its place', async () => {
  const { folder, connection } = await workbench({ a: '1' });
  await nameOf(connection, folder);
  renameSync(folder, `${folder}-renamed`);
  expect(await nameOf(connection, `${folder}-renamed`)).toBe('work');
  mkdirSync(folder);
  expect(await nameOf(connection, folder)).toBe('work-2');
});

it('follows a folder that is copied away with its mtimes and removed, from a new home', async () => {
  const { folder, connection, client } = await workbench({ a: '1', 'd/b': '2' });
  await nameOf(connection, folder);
  const moved = join(scratch(), 'work');
  execFileSync('cp', ['-a', folder, moved]);
  rmSync(folder, { recursive: true });
  expect(await nameOf(await client(), moved)).toBe('work');
});

it('names a file after itself, and refuses a name that a REF could not hold', async () => {
  const { folder, backUp, contents } = await workbench({ 'a:b.txt': '1', other: '2' });
  const { snapshot } = await backUp({ path: join(folder, 'a:b.txt') });
  expect([snapshot.source, snapshot.kind, await contents(snapshot)]).toEqual(['a-b.txt', 'file', { 'a:b.txt': '1' }]);
  await expect(backUp({ name: 'a@b' })).rejects.toMatchObject({ code: 'usage' });
});
