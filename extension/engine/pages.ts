import { randomUUID } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { HoldfastError } from '../../core/errors';
import type { Page } from '../engine-protocol';

const PAGE_ITEMS = 200;

/** Hands out long lists a page at a time, and keeps the rest for a while. */
export class Pages {
  private readonly waiting = new LRUCache<string, () => Page<unknown>>({ max: 100 });

  /** `toRow` runs only for the pages that are asked for. */
  of<T, Row>(all: readonly T[], toRow: (item: T) => Row, offset = 0): Page<Row> {
    const end = offset + PAGE_ITEMS;
    const next = end < all.length ? randomUUID() : null;
    if (next) this.waiting.set(next, () => this.of(all, toRow, end));
    return { items: all.slice(offset, end).map(toRow), rest: Math.max(0, all.length - end), next };
  }

  next(token: string): Page<unknown> {
    const page = this.waiting.get(token);
    if (!page) throw new HoldfastError('not_found', 'This list is out of date. Refresh it.');
    return page();
  }
}
