import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { nodeFileSystem } from '../../service/storage/file-system';

/**
 * A file system that knows what a power cut would leave: a file's bytes as of its last flush, and a folder's names as of
 * its own. `skip` takes one kind of flush out: that of a `file`, of the `folder` that a pack is in, or of its `parents`.
 */
export function volatileDisk(root: string, skip?: 'file' | 'folder' | 'parents') {
  /** By path, files as `{ flushed }` and folders as `{}`. */
  const [now, durable] = [new Map(), new Map()];
  const fileSystem = {
    ...nodeFileSystem,
    async open(path, flags) {
      const file = await nodeFileSystem.open(path, flags);
      if (flags === 'r') return file;
      const node = { flushed: Buffer.alloc(0) };
      now.set(path, node);
      return { ...file, sync: async () => void (skip !== 'file' && (node.flushed = readFileSync(path))) };
    },
    async rename(from, to) {
      await nodeFileSystem.rename(from, to);
      now.set(to, now.get(from)).delete(from);
    },
    async unlink(path) {
      await nodeFileSystem.unlink(path);
      // The worst case: a removal lasts at once.
      now.delete(path);
      durable.delete(path);
    },
    async makeFolder(path) {
      await nodeFileSystem.makeFolder(path);
      now.set(path, {});
    },
    async syncFolder(folder) {
      const depth = relative(root, folder).split('/').length;
      if (folder !== root && skip === (depth === 3 ? 'folder' : 'parents')) return;
      const names = [...now].filter(([path]) => dirname(path) === folder);
      // A caller that does not wait for the flush gets ahead of it.
      await nodeFileSystem.syncFolder(folder);
      for (const [path, node] of names) if (now.has(path)) durable.set(path, node);
    },
  };

  /** Writes into `folder` what would be left if the power went now. */
  function leftovers(folder: string): void {
    const lasts = (path) => path === root || (durable.has(path) && lasts(dirname(path)));
    for (const [path, { flushed }] of durable) {
      if (!flushed || !lasts(path)) continue;
      const copy = join(folder, relative(root, path));
      mkdirSync(dirname(copy), { recursive: true });
      writeFileSync(copy, flushed);
    }
  }
  return { fileSystem, leftovers };
}
