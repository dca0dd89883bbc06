import { getHeapStatistics } from 'node:v8';
import { HoldfastError, malformed } from '../../core/base/errors';
import { KiB, LIMITS, MiB } from '../../core/base/limits';
import { formatCount } from '../../core/base/units';
import type { Content, Entry } from '../../core/format/entry';
import type { ObjectSource } from '../../core/format/objects';
import { heapBytes, TreeReader, type FolderPage, type PlacedExtent } from '../../core/tree/tree-reader';
import type { BytePath, ObjectId } from '../../native/helper';
import { timeSlice } from '../base/time-slice';

const PAGES_AHEAD = 32;
/** A listing may be as large as this many bytes for each of the entries that it may have. */
const BYTES_AN_ENTRY = 400;
/** Past this size, a listing goes on only while a third of the heap is free. */
const LARGE_LISTING = 4 * MiB;
/** A chunk has kilobytes, unless it lies between runs of zeros, which are longer still. */
const EXTENTS = { free: 256, bytesEach: KiB };

/** The service's reader. Any key that appends chooses what is in a tree, so no read may take all its time or memory. */
export class BoundedTree extends TreeReader {
  constructor(
    objects: ObjectSource,
    private readonly mostEntries: number = LIMITS.listedEntries,
  ) {
    super(objects);
  }

  override async list(folder: ObjectId): Promise<readonly Entry[]> {
    const top = await this.folderPage(folder);
    if (top.type === 'entries') return top.items;
    const entries: Entry[] = [];
    const giveWay = timeSlice();
    let bytes = 0;
    for await (const page of this.pagesBelow(top)) {
      if (page.type === 'entries') entries.push(...page.items);
      bytes += heapBytes(page);
      if (entries.length > this.mostEntries || bytes > this.mostEntries * BYTES_AN_ENTRY) throw this.tooLarge();
      if (bytes > LARGE_LISTING) requireFreeHeap();
      await giveWay();
    }
    return entries;
  }

  override async *extents(content: Content, start = 0, end = content.size): AsyncGenerator<PlacedExtent[]> {
    let allowed = EXTENTS.free;
    for await (const extents of super.extents(content, start, end)) {
      for (const { size } of extents) allowed += size / EXTENTS.bytesEach - 1;
      if (allowed < 0) throw malformed('chunk list', 'it is made of far more pieces than a file of its size has');
      yield extents;
    }
  }

  private async *pagesBelow(page: FolderPage, next?: BytePath): AsyncGenerator<FolderPage> {
    yield page;
    if (page.type === 'entries') return;
    const ids = page.items.map(({ id }) => id);
    for (const [at, branch] of page.items.entries()) {
      readPagesAhead(this, ids, at);
      const end = page.items[at + 1]?.name ?? next;
      yield* this.pagesBelow(await this.childPage(page, branch, end), end);
    }
  }

  private tooLarge(): HoldfastError {
    return new HoldfastError(
      'too_large',
      `This folder is larger than the ${formatCount(this.mostEntries, 'entry', 'entries')} that the service lists. ` +
        'Use "holdfast ls" and "holdfast restore".',
    );
  }
}

/** For a loop over these pages that has come to `at`: asks for the next few in one read. A failure surfaces in its turn. */
export function readPagesAhead(tree: TreeReader, ids: readonly ObjectId[], at: number): void {
  if (at % PAGES_AHEAD === 0) for (const id of ids.slice(at, at + PAGES_AHEAD)) tree.page(id).catch(() => {});
}

/** Each listing is bounded, but many requests may hold one at the same time. */
function requireFreeHeap(): void {
  const { used_heap_size: used, heap_size_limit: limit } = getHeapStatistics();
  if (used < (2 / 3) * limit) return;
  throw new HoldfastError(
    'unavailable',
    'The service has too little memory free to list this folder. Try again later.',
  );
}
