import { LRUCache } from 'lru-cache';
import type { BytePath, ObjectId } from '../../native/helper';
import { malformed } from '../base/errors';
import type { Entry } from '../format/entry';
import { searchPage, type PageHit } from '../format/manifest';
import type { ObjectSource } from '../format/objects';

const CACHED_HITS = 32_768;

/** An entry that was found, or the page in which to look next. */
type Position = Entry | null | { page: ObjectId; level?: number };

/**
 * Follows one path in many trees, with one read a level. Of each page it decodes and keeps only the item on the way,
 * since in a history nearly every tree has pages of its own there.
 */
export class PathFinder {
  private readonly hits = new LRUCache<string, PageHit>({ max: CACHED_HITS });

  constructor(private readonly objects: ObjectSource) {}

  /** For each root, what `TreeReader.lookup` gives for these names. */
  async find(roots: readonly Entry[], names: readonly BytePath[]): Promise<(Entry | null)[]> {
    let entries: (Entry | null)[] = [...roots];
    for (const name of names) {
      const inside = (entry: Entry | null): Position =>
        entry?.kind !== 'folder' ? null : entry.id ? { page: entry.id } : entry;
      entries = await this.descend(entries.map(inside), name);
    }
    return entries;
  }

  private async descend(positions: Position[], name: BytePath): Promise<(Entry | null)[]> {
    const pages = new Set(positions.flatMap((at) => (at && 'page' in at ? at.page : [])));
    if (pages.size === 0) return positions as (Entry | null)[];
    const hits = await this.search(pages, name);
    const below = positions.map((at): Position => {
      if (!at || !('page' in at)) return at;
      const { level, entry, branch } = hits.get(at.page)!;
      if (level !== (at.level ?? level)) throw malformed('folder', 'a page is out of place');
      return branch ? { page: branch, level: level - 1 } : (entry ?? null);
    });
    return this.descend(below, name);
  }

  private async search(pages: ReadonlySet<ObjectId>, name: BytePath): Promise<Map<ObjectId, PageHit>> {
    const hits = new Map<ObjectId, PageHit>();
    const unread: ObjectId[] = [];
    for (const id of pages) {
      const known = this.hits.get(id + name);
      if (known) hits.set(id, known);
      else unread.push(id);
    }
    for (const [at, bytes] of (await this.objects.read('manifest', unread)).entries()) {
      if (bytes instanceof Error) throw bytes;
      const hit = searchPage(bytes, name);
      hits.set(unread[at]!, hit);
      this.hits.set(unread[at]! + name, hit);
    }
    return hits;
  }
}
