import { LRUCache } from 'lru-cache';
import { MiB } from '../../core/base/limits';
import type { Entry } from '../../core/format/entry';
import type { TreeReader } from '../../core/tree/tree-reader';
import type { ObjectId } from '../../native/helper';
import { readTogether, SMALL_FILE } from '../vault/read/read-together';

const BATCH_BYTES = MiB;
const CACHE_BYTES = 16 * MiB;
const ENTRY_OVERHEAD = 512;

/**
 * Clients copy a folder one request a file, and its small files share frames. So a read of one also fetches those that
 * follow it, and the frame is fetched and opened once. The bound is for all vaults together, and no vault sees another's.
 */
export class ReadAhead {
  private readonly files = new LRUCache<string, Promise<Buffer | null>>({ maxSize: CACHE_BYTES });
  private readonly prefixes = new WeakMap<TreeReader, number>();
  private vaults = 0;

  /** Null for a file that is large or could not be read, which is then for the caller to stream. */
  async read(tree: TreeReader, folder: ObjectId, file: Entry): Promise<Buffer | null> {
    if (!isSmall(file)) return null;
    if (!this.prefixes.has(tree)) this.prefixes.set(tree, this.vaults++);
    const key = ({ id, size }: Entry) => `${this.prefixes.get(tree)}/${id}/${size}`;
    const following = this.files.has(key(file)) ? [] : await entriesAfter(tree, folder, file);
    const known = this.files.get(key(file));
    if (known) return known;

    let room = BATCH_BYTES;
    const batch: Entry[] = [];
    for (const entry of [file, ...following]) {
      if (!isSmall(entry) || this.files.has(key(entry))) continue;
      room -= entry.size;
      if (room < 0) break;
      batch.push(entry);
    }
    const reading = readTogether(tree, batch).catch(() => []);
    const results = batch.map(async (entry, at) => {
      const bytes = (await reading)[at] ?? null;
      if (!bytes) this.files.delete(key(entry));
      return bytes;
    });
    batch.forEach((entry, at) => this.files.set(key(entry), results[at], { size: entry.size + ENTRY_OVERHEAD }));
    return results[0]!;
  }
}

function isSmall({ kind, id, size }: Entry): boolean {
  return kind === 'file' && id !== null && size <= SMALL_FILE;
}

/** Only from the file's own page, since its folder may be huge. */
async function entriesAfter(tree: TreeReader, id: ObjectId, file: Entry): Promise<readonly Entry[]> {
  const page = await tree.page(id);
  if (page.type === 'extents') return [];
  if (page.type === 'entries') return page.items.filter(({ name }) => name > file.name);
  const branch = page.items.findLast(({ name }) => name <= file.name);
  return branch ? entriesAfter(tree, branch.id, file) : [];
}
