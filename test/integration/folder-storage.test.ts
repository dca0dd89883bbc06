import { readdirSync, rmSync } from 'node:fs';
import { basename, join, relative } from 'node:path';
import { expect, it } from 'vitest';
import { nodeFileSystem } from '../../service/storage/file-system';
import { FolderFlusher } from '../../service/storage/folder-flusher';
import { FolderStorage } from '../../service/storage/folder-storage';
import { scratch } from '../support/scratch';
import { describeStorage } from '../support/storage-conformance';

async function openFolder(changes = {}, folder = scratch()) {
  const storage = new FolderStorage(folder, { ...nodeFileSystem, ...changes });
  await storage.prepare();
  return storage;
}

/** Opens real files, with some of their calls replaced. */
const openWith = (replace) => async (path, flags) => {
  const file = await nodeFileSystem.open(path, flags);
  const calls = ['read', 'write', 'sync', 'close'].map((name) => [name, file[name].bind(file)]);
  return { ...Object.fromEntries(calls), ...replace(file) };
};

describeStorage('a folder', openFolder);

it('flushes the file, every new folder, and the name after the rename', async () => {
  const [folder, calls] = [scratch(), []];
  const storage = await openFolder(
    {
      open: openWith((file) => ({ sync: () => file.sync().then(() => calls.push('flush file')) })),
      rename: (from, to) => nodeFileSystem.rename(from, to).then(() => calls.push(`rename ${basename(to)}`)),
      syncFolder: async (path) => calls.push(`flush /${relative(folder, path)}`),
    },
    folder,
  );
  calls.length = 0;
  await storage.put('a/b/one', [Buffer.from('x')]);
  expect(calls.splice(0)).toEqual(['flush file', 'flush /', 'flush /a', 'rename one', 'flush /a/b']);
  await storage.put('a/b/two', [Buffer.from('x')]);
  expect(calls).toEqual(['flush file', 'rename two', 'flush /a/b']);
});

it('shares a flush only among those who asked before it began', async () => {
  const finishers = [];
  const flusher = new FolderFlusher({ syncFolder: () => new Promise((resolve) => finishers.push(resolve)) }, '/');
  const done = [];
  const flushes = [1, 2, 3].map((n) => flusher.flush('/a').then(() => done.push(n)));
  finishers[0]();
  await expect.poll(() => finishers.length).toBe(2);
  expect(done).toEqual([1]);
  finishers[1]();
  await Promise.all(flushes);
  expect(finishers).toHaveLength(2);
});

it.each([
  ['ENOSPC', 'storage_full'],
  ['EIO', 'unavailable'],
])('leaves nothing behind when a flush fails with %s', async (systemCode, code) => {
  const sync = () => Promise.reject(Object.assign(new Error(systemCode), { code: systemCode }));
  const storage = await openFolder({ open: openWith(() => ({ sync })) });
  await expect(storage.put('a/name', [Buffer.from('x')])).rejects.toMatchObject({ code });
  expect(readdirSync(storage.location, { recursive: true })).toEqual(['tmp']);
});

it('makes a folder again that someone deleted', async () => {
  const storage = await openFolder();
  await storage.put('a/b/one', []);
  rmSync(join(storage.location, 'a'), { recursive: true });
  await storage.put('a/b/two', []);
  expect(readdirSync(join(storage.location, 'a/b'))).toEqual(['two']);
});

it.each(['../outside', '/absolute', 'a//b', ''])('refuses the name %j', async (name) => {
  await expect((await openFolder()).put(name, [])).rejects.toThrow('no name in storage');
});
