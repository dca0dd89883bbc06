import type { BytePath, ObjectId } from '../../native/helper';
import { LIMITS } from '../base/limits';
import type { Content, Entry } from './entry';
import { manifestObject, type Branch, type Extent, type Manifest } from './manifest';
import type { NewObject, ObjectCodec } from './objects';

const PAGE_MIN = 16;
/** Past the minimum, one name in 16 and one extent in 32 ends a page. */
const NAME_ODDS = 16;
const EXTENT_ODDS = 32;

function endsPage(items: number, marked: boolean): boolean {
  return items >= LIMITS.pageItems || (items >= PAGE_MIN && marked);
}

/** 32-bit FNV-1a of the level and the name. A page's end thus depends on names alone, and an edit never moves it. */
function nameEndsPage(name: BytePath, level: number): boolean {
  let hash = Math.imul(0x811c9dc5 ^ level, 0x01000193);
  for (let at = 0; at < name.length; at++) hash = Math.imul(hash ^ name.charCodeAt(at), 0x01000193);
  return (hash >>> 16) % NAME_ODDS === 0;
}

/** Gathers the items of one level of a folder, in the order of their names, into pages. */
export class NamePager<T extends { name: BytePath }> {
  readonly branches: Branch[] = [];
  private open: T[] = [];

  constructor(
    private readonly level: number,
    private readonly makePage: (items: T[]) => ObjectId,
  ) {}

  /** Whether the next item would begin a page. */
  get betweenPages(): boolean {
    return this.open.length === 0;
  }

  add(items: Iterable<T>): this {
    for (const item of items) {
      const count = this.open.push(item);
      if (count >= PAGE_MIN && endsPage(count, nameEndsPage(item.name, this.level))) this.close();
    }
    return this;
  }

  /** An empty folder has one empty page. */
  finish(): Branch[] {
    if (this.open.length > 0 || this.branches.length === 0) this.close();
    return this.branches;
  }

  private close(): void {
    this.branches.push({ name: this.open[0]?.name ?? '', id: this.makePage(this.open) });
    this.open = [];
  }
}

/** Makes pages, and keeps them in the order made. */
export class FolderPages {
  readonly made: NewObject[] = [];

  constructor(private readonly codec: ObjectCodec) {}

  ofEntries(): NamePager<Entry> {
    return new NamePager(0, (items) => this.make({ type: 'entries', level: 0, items }));
  }

  ofBranches(level: number): NamePager<Branch> {
    return new NamePager(level, (items) => this.make({ type: 'branches', level, items }));
  }

  private make(manifest: Manifest): ObjectId {
    const page = manifestObject(this.codec, manifest);
    this.made.push(page);
    return page.id;
  }
}

/** The pages of a folder whose entries are sorted by name, children first. The last one is the folder's top page. */
export function pageFolder(codec: ObjectCodec, entries: Iterable<Entry>): NewObject[] {
  const pages = new FolderPages(codec);
  let branches = pages.ofEntries().add(entries).finish();
  for (let level = 1; branches.length > 1; level++) branches = pages.ofBranches(level).add(branches).finish();
  return pages.made;
}

/** Turns a file's cuts, in order, into its content. Holds one open page a level, whatever the file's size. */
export class ContentBuilder {
  private readonly open: Extent[][] = [[]];
  private zeros = 0;

  /** `onPage` gets each page when it closes, children first. */
  constructor(
    private readonly codec: ObjectCodec,
    private readonly onPage: (page: NewObject, level: number) => void,
  ) {}

  add(size: number, id: ObjectId | null): void {
    if (id) {
      this.endZeros();
      this.append(0, { size, id });
    } else this.zeros += size;
  }

  finish(): Content {
    this.endZeros();
    for (let level = 0; ; level++) {
      const items = this.open[level]!;
      if (level === this.open.length - 1) {
        const [first] = items;
        if (!first) return { size: 0, id: null, listed: false };
        if (items.length === 1 && first.id) return { size: first.size, id: first.id, listed: level > 0 };
      }
      if (items.length > 0) this.close(level);
    }
  }

  private endZeros(): void {
    if (this.zeros > 0) this.append(0, { size: this.zeros, id: null });
    this.zeros = 0;
  }

  private append(level: number, extent: Extent): void {
    const count = (this.open[level] ??= []).push(extent);
    if (endsPage(count, !!extent.id && parseInt(extent.id.slice(0, 2), 16) % EXTENT_ODDS === 0)) this.close(level);
  }

  private close(level: number): void {
    const items = this.open[level]!.splice(0);
    const page = manifestObject(this.codec, { type: 'extents', level, items });
    this.onPage(page, level);
    this.append(level + 1, { size: items.reduce((sum, { size }) => sum + size, 0), id: page.id });
  }
}
