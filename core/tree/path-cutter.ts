import { LRUCache } from 'lru-cache';
import type { BytePath, ObjectId } from '../../native/helper';
import { isWithin, pathToText } from '../base/byte-path';
import type { Entry } from '../format/entry';
import type { NewObject, ObjectCodec } from '../format/objects';
import { pageFolder } from '../format/paging';
import type { Snapshot } from './snapshot';
import type { TreeReader } from './tree-reader';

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
    private readonly vault: { tree: TreeReader; codec: ObjectCodec },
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
    for (const entry of await this.vault.tree.list(folder)) {
      if (composed(entry.name) !== wanted) entries.push(entry);
      else if (depth === this.names.length - 1) removed.push(await this.count(entry));
      else {
        const below = entry.kind === 'folder' && entry.id ? await this.cut(entry.id, depth + 1) : null;
        entries.push(below ? { ...entry, id: below.id, size: Math.max(0, entry.size - below.bytes) } : entry);
        if (below) removed.push(below);
      }
    }
    if (removed.length === 0) return null;
    const pages = pageFolder(this.vault.codec, entries);
    for (const page of pages) this.pages.set(page.id, page);
    return { ...sum(removed), id: pages.at(-1)!.id };
  }

  private async count({ kind, id, size, unread }: Entry): Promise<Removed> {
    if (unread) return { ...sum([]), unread: 1 };
    if (kind !== 'folder' || !id) return { ...sum([]), files: 1, bytes: size };
    if (!this.counts.has(id)) {
      const listing = this.vault.tree.list(id);
      this.counts.set(
        id,
        listing.then(async (entries) => sum(await Promise.all(entries.map((entry) => this.count(entry))))),
      );
    }
    const below = await this.counts.get(id)!;
    return { ...below, folders: below.folders + 1 };
  }
}

/** Null if the snapshot neither holds nor names the path. */
export function snapshotWithout(snapshot: Snapshot, path: BytePath, cut: Cut | null): Snapshot | null {
  const isOther = (listed: { path: string }) => !isWithin(listed.path.normalize('NFC'), composed(path));
  const [problems, changes] = [snapshot.problems.filter(isOther), snapshot.changes?.filter(isOther)];
  const lostProblems = Math.max(snapshot.problems.length - problems.length, cut?.unread ?? 0);
  const lostChanges = (snapshot.changes?.length ?? 0) - (changes?.length ?? 0);
  if (!cut && lostProblems + lostChanges === 0) return null;
  const less = (count: number, lost = 0) => Math.max(0, count - lost);
  const { files, folders, bytes } = snapshot.totals;
  const problemCount = less(snapshot.problemCount, lostProblems);
  return {
    ...snapshot,
    root: cut?.id ?? snapshot.root,
    totals: { files: less(files, cut?.files), folders: less(folders, cut?.folders), bytes: less(bytes, cut?.bytes) },
    complete: snapshot.complete || (lostProblems > 0 && problemCount === 0),
    problems,
    problemCount,
    changes,
    changeCount: snapshot.changeCount && less(snapshot.changeCount, lostChanges),
    leftOut: snapshot.leftOut && {
      count: snapshot.leftOut.count,
      groups: snapshot.leftOut.groups
        .map((group) => ({ ...group, paths: group.paths.filter((path) => isOther({ path })) }))
        .filter(({ paths }) => paths.length > 0),
    },
  };
}

function sum(parts: readonly Removed[]): Removed {
  const total = (field: keyof Removed) => parts.reduce((count, part) => count + part[field], 0);
  return { files: total('files'), folders: total('folders'), bytes: total('bytes'), unread: total('unread') };
}
