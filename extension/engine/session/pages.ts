import { randomUUID } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { HoldfastError } from '../../../core/base/errors';
import type { Page } from '../../protocol/messages';

export const PAGE_ITEMS = 200;

/** Hands out long lists a page at a time, and keeps the rest for a while. */
export class Pages {
  private readonly waiting = new LRUCache<string, () => Page<unknown> | Promise<Page<unknown>>>({ max: 100 });

  /** `toRow` runs only for the pages that are asked for. */
  of<T, Row>(all: readonly T[], toRow: (item: T) => Row, offset = 0): Page<Row> {
    const end = offset + PAGE_ITEMS;
    const next = end < all.length ? randomUUID() : null;
    if (next) this.waiting.set(next, () => this.of(all, toRow, end));
    return { items: all.slice(offset, end).map(toRow), rest: Math.max(0, all.length - end), next };
  }

  /**
   * For a list that is slow to find whole. `find` gives all of it, or a start that has at least `enough` items. The list
   * may have changed by its second page, so `keyOf` tells which items were on the first.
   */
  async ofFound<T, Row>(
    find: (enough: number) => Promise<T[]>,
    keyOf: (item: T) => string,
    toRow: (item: T) => Row,
  ): Promise<Page<Row>> {
    const found = await find(PAGE_ITEMS + 1);
    const first = found.slice(0, PAGE_ITEMS);
    const shown = new Set(first.map(keyOf));
    const others = async () => (await find(Infinity)).filter((item) => !shown.has(keyOf(item)));
    const next = found.length > PAGE_ITEMS ? randomUUID() : null;
    if (next) this.waiting.set(next, async () => this.of(await others(), toRow));
    return { items: first.map(toRow), rest: 0, next };
  }

  next(token: string): Page<unknown> | Promise<Page<unknown>> {
    const page = this.waiting.get(token);
    if (!page) throw new HoldfastError('not_found', 'This list is out of date. Refresh it.');
    return page();
  }
}
