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

/** The pages of a folder whose entries are sorted by name, children first. The last one is the folder's top page. */
export function pageFolder(codec: ObjectCodec, entries: Iterable<Entry>): NewObject[] {
  const pages: NewObject[] = [];
  const pageLevel = <T extends { name: BytePath }>(all: Iterable<T>, level: number, page: (items: T[]) => Manifest) => {
    const branches: Branch[] = [];
    const open: T[] = [];
    const close = () => {
      const name = open[0]?.name ?? '';
      const object = manifestObject(codec, page(open.splice(0)));
      pages.push(object);
      branches.push({ name, id: object.id });
    };
    for (const item of all)
      if (open.push(item) >= PAGE_MIN && endsPage(open.length, nameEndsPage(item.name, level))) close();
    if (open.length > 0 || branches.length === 0) close();
    return branches;
  };
  let branches = pageLevel(entries, 0, (items) => ({ type: 'entries', level: 0, items }));
  for (let level = 1; branches.length > 1; level++) {
    branches = pageLevel(branches, level, (items) => ({ type: 'branches', level, items }));
  }
  return pages;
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
