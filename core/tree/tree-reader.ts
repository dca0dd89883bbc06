import DataLoader from 'dataloader';
import { LRUCache } from 'lru-cache';
import type { BytePath, ObjectId } from '../../native/helper';
import { displayPath, pathToText, splitPath } from '../base/byte-path';
import { hasCode, HoldfastError, malformed } from '../base/errors';
import { LIMITS, MiB } from '../base/limits';
import type { Content, Entry } from '../format/entry';
import { decodeManifest, type Branch, type Manifest } from '../format/manifest';
import type { ObjectSource } from '../format/objects';
import { PathFinder } from './path-finder';

/** A chunk, or a run of zeros where `id` is null, at its place in a file. */
export interface PlacedExtent {
  offset: number;
  size: number;
  id: ObjectId | null;
}

export type FolderPage = Exclude<Manifest, { type: 'extents' }>;

const CACHED_PAGES = 4096;
const CACHED_BYTES = 64 * MiB;
/** About what an item of a page, or an extra of an entry, takes of the heap beside its text. */
const ITEM_BYTES = 200;
/** What a page counts for in the cache, unless it turns out to be larger. */
const USUAL_PAGE_BYTES = CACHED_BYTES / CACHED_PAGES;
const PAGES_A_READ = 2048;

/** Reads folders and chunk lists. Calls made side by side share their requests, so a walk costs one a level. */
export class TreeReader {
  private readonly pages: DataLoader<ObjectId, Manifest>;
  private readonly cache = new LRUCache<ObjectId, Promise<Manifest>>({
    max: CACHED_PAGES,
    maxSize: CACHED_BYTES,
    sizeCalculation: () => USUAL_PAGE_BYTES,
  });
  private finder?: PathFinder;

  constructor(readonly objects: ObjectSource) {
    this.pages = new DataLoader<ObjectId, Manifest>(
      async (ids) => (await objects.read('manifest', ids)).map((bytes, at) => this.decode(ids[at]!, bytes)),
      { maxBatchSize: PAGES_A_READ, cacheMap: this.cache },
    );
  }

  async page(id: ObjectId): Promise<Manifest> {
    try {
      return await this.pages.load(id);
    } catch (error) {
      // The next backup may heal it.
      this.pages.clear(id);
      throw error;
    }
  }

  /** Takes pages that were fetched ahead, and checked against their ids. */
  prime(pages: ReadonlyMap<ObjectId, Buffer>): void {
    for (const [id, bytes] of pages) this.pages.prime(id, this.decode(id, bytes));
  }

  /** All of a folder's entries, sorted by name. The entries are shared with the cache: do not change them. */
  async list(folder: ObjectId): Promise<readonly Entry[]> {
    return this.entriesBelow(await this.folderPage(folder));
  }

  /** The entry with exactly this name, reading one page a level. */
  async find(folder: ObjectId, name: BytePath, level?: number): Promise<Entry | null> {
    const page = await this.folderPage(folder, level);
    if (page.type === 'entries') return page.items.find((entry) => entry.name === name) ?? null;
    const branch = page.items.findLast((item) => item.name <= name);
    return branch ? this.find(branch.id, name, page.level - 1) : null;
  }

  /**
   * The entry at a path below `root`, or null; below a folder that was not read, that folder's entry. Symlinks are not
   * followed. With `typed`, a name that has no exact match may match the one name that is its Unicode equivalent.
   */
  async lookup(root: Entry, path: BytePath, { typed = false } = {}): Promise<Entry | null> {
    let entry: Entry | null = root;
    for (const name of namesOf(path)) {
      if (entry?.kind !== 'folder') return null;
      const folder: ObjectId | null = entry.id;
      if (!folder) return entry;
      entry = (await this.find(folder, name)) ?? (typed ? await this.findEquivalent(folder, name) : null);
    }
    return entry;
  }

  /** One exact path below each of many roots. */
  async lookupAll(roots: readonly Entry[], path: BytePath): Promise<(Entry | null)[]> {
    return (this.finder ??= new PathFinder(this.objects)).find(roots, namesOf(path));
  }

  /** The extents that overlap the range, whole and in order, a page of them at a time. */
  async *extents(content: Content, start = 0, end = content.size): AsyncGenerator<PlacedExtent[]> {
    if (!content.id || start >= end) return;
    const whole = { offset: 0, size: content.size, id: content.id };
    if (content.listed) yield* this.extentsBelow(whole, this.page(content.id), start, end);
    else yield [whole];
  }

  private decode(id: ObjectId, bytes: Buffer | Error): Manifest | Error {
    const page = tryDecode(bytes);
    const size = page instanceof Error ? 0 : heapBytes(page);
    if (size > USUAL_PAGE_BYTES) this.cache.set(id, Promise.resolve(page as Manifest), { size });
    return page;
  }

  private async entriesBelow(page: FolderPage, next?: BytePath): Promise<readonly Entry[]> {
    if (page.type === 'entries') return page.items;
    const lists = page.items.map(async (branch, at) => {
      const end = page.items[at + 1]?.name ?? next;
      return this.entriesBelow(await this.childPage(page, branch, end), end);
    });
    return (await Promise.all(lists)).flat();
  }

  /**
   * A page must start with its branch's name and end before `end`, the name of the branch after. This is checked on the
   * way down: a few pages that name one child many times would otherwise unfold into more than memory holds.
   */
  protected async childPage(parent: FolderPage, { name, id }: Branch, end: BytePath | undefined): Promise<FolderPage> {
    const child = await this.folderPage(id, parent.level - 1);
    if (child.items[0]?.name === name && (end === undefined || child.items.at(-1)!.name < end)) return child;
    throw malformed('folder', 'its pages are out of order');
  }

  private async *extentsBelow(
    at: PlacedExtent,
    loading: Promise<Manifest>,
    start: number,
    end: number,
    level?: number,
  ): AsyncGenerator<PlacedExtent[]> {
    const page = await loading;
    if (page.type !== 'extents' || page.level !== (level ?? page.level))
      throw malformed('chunk list', 'a page is out of place');
    let next = at.offset;
    const placed: PlacedExtent[] = [];
    for (const { size, id } of page.items) {
      placed.push({ offset: next, size, id });
      next += size;
    }
    if (next !== at.offset + at.size) throw malformed('chunk list', 'its sizes do not add up');
    const wanted = placed.filter(({ offset, size }) => offset < end && offset + size > start);
    if (page.level === 0) return void (yield wanted);
    // Ask for all the children in one read. A failure surfaces when its turn comes.
    const children = wanted.map(({ id }) => this.page(id!));
    for (const child of children) child.catch(() => {});
    for (const [index, extent] of wanted.entries())
      yield* this.extentsBelow(extent, children[index]!, start, end, page.level - 1);
  }

  protected async folderPage(id: ObjectId, level?: number): Promise<FolderPage> {
    const page = await this.page(id);
    if (page.type === 'extents' || page.level !== (level ?? page.level))
      throw malformed('folder', 'a page is out of place');
    return page;
  }

  private async findEquivalent(folder: ObjectId, name: BytePath): Promise<Entry | null> {
    if (!/[\x80-\xff]/.test(name)) return null;
    const composed = (bytes: BytePath) => pathToText(bytes).normalize('NFC');
    const wanted = composed(name);
    const matches = (await this.list(folder)).filter((entry) => composed(entry.name) === wanted);
    if (matches.length <= 1) return matches[0] ?? null;
    throw new HoldfastError(
      'ambiguous',
      `${matches.length} names look like "${displayPath(name)}". Copy the exact one from a listing.`,
    );
  }
}

/** About what a decoded page takes of memory. */
export function heapBytes(page: Manifest): number {
  let bytes = ITEM_BYTES * page.items.length;
  if (page.type === 'branches') for (const { name } of page.items) bytes += name.length;
  if (page.type !== 'entries') return bytes;
  for (const { name, target, extras = [] } of page.items) {
    bytes += name.length + target.length;
    for (const { value } of extras) bytes += ITEM_BYTES + value.length;
  }
  return bytes;
}

/** A commit cannot read the names in a sealed vault, so the length of a path is for a tree's readers to limit. */
export function checkPathSize(path: BytePath, levels: number): void {
  if (path.length <= LIMITS.pathBytes && levels <= LIMITS.treeDepth) return;
  throw new HoldfastError(
    'too_large',
    `A path may have ${LIMITS.pathBytes} bytes and ${LIMITS.treeDepth} levels at most, and "${displayPath(path.slice(0, 100))}…" has more.`,
  );
}

function namesOf(path: BytePath): BytePath[] {
  const names = splitPath(path);
  checkPathSize(path, names.length);
  return names;
}

function tryDecode(bytes: Buffer | Error): Manifest | Error {
  try {
    // A copy, since an entry's extras are views, and would keep the page's whole frame in memory.
    return bytes instanceof Error ? bytes : decodeManifest(Buffer.from(bytes));
  } catch (error) {
    return error as Error;
  }
}

/** A file's whole chunk list, or the damage that hides it. */
export async function extentsOf(tree: TreeReader, content: Content): Promise<PlacedExtent[] | Error> {
  const extents: PlacedExtent[] = [];
  try {
    for await (const page of tree.extents(content)) extents.push(...page);
    return extents;
  } catch (error) {
    if (hasCode(error, 'damaged', 'malformed')) return error;
    throw error;
  }
}
