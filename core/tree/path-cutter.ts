import { LRUCache } from 'lru-cache';
import type { BytePath, ObjectId } from '../../native/helper';
import { parentOf, pathToText } from '../base/byte-path';
import type { Entry } from '../format/entry';
import type { NewObject, ObjectCodec } from '../format/objects';
import { pageFolder } from '../format/paging';
import type { Snapshot } from './snapshot';
import type { TreeReader } from './tree-reader';

interface Removed {
  files: number;
  folders: number;
  bytes: number;
  unread: number;
}

/** A folder's new top page, and what it lost. */
interface Cut extends Removed {
  id: ObjectId;
}

/** macOS and Linux spell one name in two ways, and a history may have both. */
export function composed(path: BytePath): string {
  return pathToText(path).normalize('NFC');
}

/** Whether the path, or a folder above it, is among these. */
export function liesInAny(path: string, paths: ReadonlySet<string>): boolean {
  for (let at = path; at !== ''; at = parentOf(at)) if (paths.has(at)) return true;
  return false;
}

/** What goes from one folder: entries as a whole, and parts of its subfolders. */
interface Marked {
  number: number;
  whole: Set<string>;
  below: Map<string, Marked>;
}

/** Makes snapshots that lack some paths. Snapshots share most of their folders, and each is cut once. */
export class PathCutter {
  /** The pages that were made since the caller last took them. */
  readonly pages = new Map<ObjectId, NewObject>();
  private readonly cuts = new LRUCache<string, Promise<Cut | null>>({ max: 4096 });
  private readonly counts = new LRUCache<ObjectId, Promise<Removed>>({ max: 65_536 });
  private readonly marks = new WeakMap<ReadonlySet<string>, Marked>();
  private foldersMarked = 0;

  constructor(private readonly vault: { tree: TreeReader; codec: ObjectCodec }) {}

  /**
   * Null if the snapshot neither holds nor names any of the paths, which are as `composed` gives them. Work is shared
   * between calls that pass the very same set.
   */
  async without(snapshot: Snapshot, paths: ReadonlySet<string>): Promise<Snapshot | null> {
    if (paths.size === 0) return null;
    if (!this.marks.has(paths)) this.marks.set(paths, this.mark(paths));
    return snapshotWithout(snapshot, paths, await this.cut(snapshot.root, this.marks.get(paths)!));
  }

  private mark(paths: ReadonlySet<string>): Marked {
    const newFolder = (): Marked => ({ number: this.foldersMarked++, whole: new Set(), below: new Map() });
    const top = newFolder();
    for (const path of paths) {
      const names = path.split('/');
      let folder = top;
      for (const name of names.slice(0, -1)) {
        if (!folder.below.has(name)) folder.below.set(name, newFolder());
        folder = folder.below.get(name)!;
      }
      folder.whole.add(names.at(-1)!);
    }
    return top;
  }

  /** Null if the folder has nothing that is marked. */
  private cut(folder: ObjectId, marked: Marked): Promise<Cut | null> {
    const key = `${marked.number}/${folder}`;
    return this.cuts.get(key) ?? this.cuts.set(key, this.cutFolder(folder, marked)).get(key)!;
  }

  private async cutFolder(folder: ObjectId, marked: Marked): Promise<Cut | null> {
    const entries: Entry[] = [];
    const removed: Removed[] = [];
    for (const entry of await this.vault.tree.list(folder)) {
      const name = composed(entry.name);
      if (marked.whole.has(name)) {
        removed.push(await this.count(entry));
        continue;
      }
      const inside = marked.below.get(name);
      const below = inside && entry.kind === 'folder' && entry.id ? await this.cut(entry.id, inside) : null;
      entries.push(below ? { ...entry, id: below.id, size: Math.max(0, entry.size - below.bytes) } : entry);
      if (below) removed.push(below);
    }
    if (removed.length === 0) return null;
    const pages = pageFolder(this.vault.codec, entries);
    for (const page of pages) this.pages.set(page.id, page);
    return { ...sum(removed), id: pages.at(-1)!.id };
  }

  private async count({ kind, id, size, unread }: Entry): Promise<Removed> {
    if (unread) return { ...sum([]), unread: 1 };
    if (kind !== 'folder' || !id) return { ...sum([]), files: Number(kind === 'file'), bytes: size };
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

function snapshotWithout(snapshot: Snapshot, paths: ReadonlySet<string>, cut: Cut | null): Snapshot | null {
  const isOther = (listed: { path: string }) => !liesInAny(listed.path.normalize('NFC'), paths);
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
