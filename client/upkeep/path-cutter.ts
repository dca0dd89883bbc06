import { LRUCache } from 'lru-cache';
import { pathToText } from '../../core/base/byte-path';
import type { Entry } from '../../core/format/entry';
import type { NewObject } from '../../core/format/objects';
import { pageFolder } from '../../core/format/paging';
import type { BytePath, ObjectId } from '../../native/helper';
import type { Connection } from '../vault/vault';

export interface Removed {
  files: number;
  folders: number;
  bytes: number;
  unread: number;
}

/** A folder's new top page, and what it lost. */
export interface Cut extends Removed {
  id: ObjectId;
}

/** macOS and Linux spell one name in two ways, and a history may have both. */
export function composed(path: BytePath): string {
  return pathToText(path).normalize('NFC');
}

/** Makes trees that lack one path. Snapshots share most of their folders, and each is cut once. */
export class PathCutter {
  /** The pages that were made since the caller last took them. */
  readonly pages = new Map<ObjectId, NewObject>();
  private readonly cuts = new LRUCache<string, Promise<Cut | null>>({ max: 4096 });
  private readonly counts = new LRUCache<ObjectId, Promise<Removed>>({ max: 65_536 });

  constructor(
    private readonly connection: Pick<Connection, 'tree' | 'codec'>,
    private readonly names: readonly BytePath[],
  ) {}

  /** Null if the path is not below this folder. */
  cut(folder: ObjectId, depth = 0): Promise<Cut | null> {
    const key = `${depth}/${folder}`;
    return this.cuts.get(key) ?? this.cuts.set(key, this.cutFolder(folder, depth)).get(key)!;
  }

  private async cutFolder(folder: ObjectId, depth: number): Promise<Cut | null> {
    const wanted = composed(this.names[depth]!);
    const entries: Entry[] = [];
    const removed: Removed[] = [];
    for (const entry of await this.connection.tree.list(folder)) {
      if (composed(entry.name) !== wanted) entries.push(entry);
      else if (depth === this.names.length - 1) removed.push(await this.count(entry));
      else {
        const below = entry.kind === 'folder' && entry.id ? await this.cut(entry.id, depth + 1) : null;
        entries.push(below ? { ...entry, id: below.id, size: Math.max(0, entry.size - below.bytes) } : entry);
        if (below) removed.push(below);
      }
    }
    if (removed.length === 0) return null;
    const pages = pageFolder(this.connection.codec, entries);
    for (const page of pages) this.pages.set(page.id, page);
    return { ...sum(removed), id: pages.at(-1)!.id };
  }

  private async count({ kind, id, size, unread }: Entry): Promise<Removed> {
    if (unread) return { ...sum([]), unread: 1 };
    if (kind !== 'folder' || !id) return { ...sum([]), files: 1, bytes: size };
    if (!this.counts.has(id)) {
      const listing = this.connection.tree.list(id);
      this.counts.set(
        id,
        listing.then(async (entries) => sum(await Promise.all(entries.map((entry) => this.count(entry))))),
      );
    }
    const below = await this.counts.get(id)!;
    return { ...below, folders: below.folders + 1 };
  }
}

function sum(parts: readonly Removed[]): Removed {
  const total = (field: keyof Removed) => parts.reduce((count, part) => count + part[field], 0);
  return { files: total('files'), folders: total('folders'), bytes: total('bytes'), unread: total('unread') };
}
