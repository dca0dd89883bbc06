import { execFile } from 'node:child_process';
import { existsSync, mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, it } from 'vitest';
import { backup, compare, list, read, restore, rollback, watch } from '../../client/api/index';
import { MiB } from '../../core/base/limits';
import { ROOT } from '../../scripts/shell';
import { seededBytes } from '../support/built-helpers';
import { libraryExample } from '../support/library-example';
import { scratch } from '../support/scratch';
import { startTestService } from '../support/service';
import { workbench, writeFiles } from '../support/workbench';

it('runs the example of the manual', async () => {
  const { url, apiKey } = await startTestService();
  const { program, output } = libraryExample();
  const cwd = writeFiles(scratch(), { 'example.mjs': program });
  mkdirSync(join(cwd, 'node_modules'));
  symlinkSync(ROOT, join(cwd, 'node_modules/holdfast'), 'junction');
  const env = {
    ...process.env,
    NO_COLOR: '1',
    HOLDFAST_SERVER: url,
    HOLDFAST_API_KEY: apiKey,
    HOLDFAST_HOME: scratch(),
  };
  const { stdout, stderr } = await promisify(execFile)(process.execPath, ['example.mjs'], { cwd, env });
  expect(stdout).toBe(output);
  expect(stderr).toContain('finishing 5');
});

it('takes and gives paths as text', async () => {
  const { connection, folder, backUp, write } = await workbench({ 'café/日記.txt': 'one' });
  const { snapshot } = await backUp();
  expect(await list(connection, 'work:café')).toMatchObject([{ name: '日記.txt', path: 'café/日記.txt', size: 3 }]);
  write({ 'café/日記.txt': 'two' });
  await backUp();
  expect(await compare(connection, `work@${snapshot.id}`, 'work', { path: 'café' })).toMatchObject([
    { path: 'café/日記.txt' },
  ]);
  expect(await restore(connection, { snapshot, path: 'café/日記.txt', to: scratch() })).toMatchObject({ written: 1 });
  expect(await rollback(connection, { snapshot, path: 'café', source: { path: folder } })).toMatchObject({
    written: 1,
  });
});

it('stops at a signal, before a call or in the middle of it', async () => {
  const { connection, folder, backUp } = await workbench({ big: seededBytes('library', 4 * MiB) });
  const aborting = () => {
    const aborter = new AbortController();
    return { signal: aborter.signal, onProgress: () => aborter.abort() };
  };
  const cancelled = { code: 'cancelled' };
  await expect(backup(connection, { path: folder, ...aborting() })).rejects.toMatchObject(cancelled);
  expect(await connection.snapshots()).toEqual([]);
  const [{ snapshot }, to] = [await backUp(), join(scratch(), 'out')];
  await expect(restore(connection, { snapshot, to, ...aborting() })).rejects.toMatchObject(cancelled);
  expect(existsSync(join(to, 'big'))).toBe(false);
  await expect(read(connection, 'work:big', { signal: AbortSignal.abort() })).rejects.toMatchObject(cancelled);
  const watcher = watch(connection, { path: folder, signal: AbortSignal.abort(), onEvent: () => {} });
  await expect(watcher.backUpNow()).rejects.toMatchObject(cancelled);
});

it('says what is wrong where a name is given for a snapshot or a folder', async () => {
  const { connection, backUp } = await workbench({ a: '1' });
  const { snapshot } = await backUp();
  const usage = (about) => ({ code: 'usage', message: expect.stringContaining(about) });
  await expect(restore(connection, { snapshot: 'work', to: scratch() })).rejects.toMatchObject(usage('"snapshot"'));
  await expect(rollback(connection, { snapshot, source: 'work' })).rejects.toMatchObject(usage('"source"'));
});
