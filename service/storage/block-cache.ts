import { createHash } from 'node:crypto';
import { mkdir, readdir, readFile, rm, stat, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { LRUCache } from 'lru-cache';
import { KiB } from '../../core/base/limits';
import type { Storage } from './storage';

const BLOCK = 512 * KiB;
const SUM_BYTES = 20;
/** What the smallest file takes of a disk. */
const SECTOR = 4 * KiB;

/**
 * Keeps the blocks of packs that were read last in a local folder. A pack never changes and its name is never used
 * again, so nothing goes stale. A block that is damaged or cannot be written costs one more read of storage.
 */
export class BlockCache {
  private readonly files: LRUCache<string, number>;
  private readonly writing = new Set<string>();
  private evictions: Promise<unknown> = Promise.resolve();

  private constructor(
    private readonly storage: Pick<Storage, 'get'>,
    private readonly folder: string,
    limit: number,
  ) {
    this.files = new LRUCache({
      maxSize: limit,
      sizeCalculation: (size) => Math.max(1, Math.ceil(size / SECTOR)) * SECTOR,
      noDisposeOnSet: true,
      dispose: (_, file) => void (this.evictions = this.evictions.then(() => this.discard(file))),
    });
  }

  /** Takes over what an earlier run left in the folder, as far as it fits. */
  static async open(storage: Pick<Storage, 'get'>, folder: string, limit: number): Promise<BlockCache> {
    const cache = new BlockCache(storage, folder, limit);
    await mkdir(folder, { recursive: true, mode: 0o700 });
    const found = [];
    for (const file of await readdir(folder)) {
      const { size, mtimeMs } = await stat(join(folder, file));
      found.push({ file, size, mtimeMs });
    }
    for (const { file, size } of found.sort((a, b) => a.mtimeMs - b.mtimeMs)) {
      if (!cache.files.set(file, size).has(file)) await cache.discard(file);
    }
    await cache.evictions;
    return cache;
  }

  /** As `Storage.get`, with one request at most. */
  async get(name: string, start: number, length: number): Promise<Buffer | null> {
    const first = Math.floor(start / BLOCK);
    const files = Array.from({ length: Math.ceil((start + length) / BLOCK) - first }, (_, at) =>
      createHash('sha1')
        .update(`${name}/${first + at}`)
        .digest('hex'),
    );
    const blocks = await Promise.all(files.map((file) => this.read(file)));
    const last = blocks.findIndex((block) => block && block.length < BLOCK);
    if (last >= 0) blocks.length = last + 1;
    const [from, to] = [blocks.indexOf(null), blocks.lastIndexOf(null) + 1];
    if (from >= 0) {
      const bytes = await this.storage.get(name, (first + from) * BLOCK, (to - from) * BLOCK);
      if (!bytes) return null;
      const writes = [];
      for (let at = from; at < to; at++) {
        const block = (blocks[at] = bytes.subarray((at - from) * BLOCK, (at - from + 1) * BLOCK));
        if (block.length > 0) writes.push(this.write(files[at]!, block));
      }
      await Promise.all(writes);
    }
    return Buffer.concat(blocks as Buffer[]).subarray(start - first * BLOCK, start - first * BLOCK + length);
  }

  private async read(file: string): Promise<Buffer | null> {
    if (this.files.get(file) === undefined) return null;
    const kept = await readFile(join(this.folder, file)).catch(() => null);
    const block = kept?.subarray(SUM_BYTES);
    return block && checksum(file, block).equals(kept!.subarray(0, SUM_BYTES)) ? block : null;
  }

  private async write(file: string, block: Buffer): Promise<void> {
    if (this.writing.has(file) || !this.files.set(file, SUM_BYTES + block.length).has(file)) return;
    this.writing.add(file);
    await this.evictions;
    await writeFile(join(this.folder, file), [checksum(file, block), block], { mode: 0o600 }).catch(() => {});
    this.writing.delete(file);
    // It may have been evicted before it was there.
    await this.discard(file);
  }

  private async discard(file: string): Promise<void> {
    if (!this.files.has(file)) await rm(join(this.folder, file), { force: true }).catch(() => {});
  }
}

function checksum(file: string, block: Buffer): Buffer {
  return createHash('sha1').update(file).update(block).digest();
}
