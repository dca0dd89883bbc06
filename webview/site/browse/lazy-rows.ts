import { element } from '../../components/dom';

const BLOCK_ROWS = 100;
/** So that the browser's own search finds all of a small folder. */
const BLOCKS_AT_ONCE = 3;
/** Of a row of one line, in pixels. A block that is not built yet takes that much room for each of its rows. */
const ROW_HEIGHT = 39;

/** The rows of a table of any length. They are built a block at a time, as they come into sight. */
export class LazyRows<Item> {
  private items: readonly Item[] = [];
  private blocks: HTMLElement[] = [];
  private readonly built = new Set<number>();
  private readonly observer = new IntersectionObserver(
    (sightings) => {
      for (const { target, isIntersecting } of sightings) {
        if (isIntersecting) this.build(this.blocks.indexOf(target as HTMLElement));
      }
    },
    { rootMargin: '1000px' },
  );

  constructor(
    private readonly table: HTMLElement,
    private readonly rowOf: (item: Item) => HTMLElement,
    signal: AbortSignal,
  ) {
    signal.addEventListener('abort', () => this.observer.disconnect());
  }

  show(items: readonly Item[]): void {
    this.observer.disconnect();
    this.built.clear();
    this.items = items;
    this.blocks = Array.from({ length: Math.ceil(items.length / BLOCK_ROWS) }, (_, block) => {
      const gap = element('tr', { 'aria-hidden': 'true' });
      gap.style.height = `${ROW_HEIGHT * Math.min(BLOCK_ROWS, items.length - block * BLOCK_ROWS)}px`;
      return element('tbody', {}, gap);
    });
    this.table.replaceChildren(this.table.firstElementChild!, ...this.blocks);
    for (const block of this.blocks) this.observer.observe(block);
    for (let block = 0; block < BLOCKS_AT_ONCE; block++) this.build(block);
  }

  /** The row of an item. Those around it are built too, so that it stays where it is. */
  rowAt(index: number): HTMLElement {
    const block = Math.floor(index / BLOCK_ROWS);
    for (const near of [block - 1, block, block + 1]) this.build(near);
    return this.blocks[block]!.children[index % BLOCK_ROWS] as HTMLElement;
  }

  /** Null if the window has not been scrolled past the first row. */
  firstInSight(): { item: Item; top: number } | null {
    const inSight = (node: Element) => node.getBoundingClientRect().bottom > 0;
    const block = this.blocks.findIndex(inSight);
    if (block < 0 || this.blocks[0]!.getBoundingClientRect().top >= 0) return null;
    this.build(block);
    const rows = [...this.blocks[block]!.children];
    const at = Math.max(0, rows.findIndex(inSight));
    return { item: this.items[block * BLOCK_ROWS + at]!, top: rows[at]!.getBoundingClientRect().top };
  }

  private build(block: number): void {
    const node = this.blocks[block];
    if (!node || this.built.has(block)) return;
    this.built.add(block);
    this.observer.unobserve(node);
    node.replaceChildren(...this.items.slice(block * BLOCK_ROWS, (block + 1) * BLOCK_ROWS).map(this.rowOf));
  }
}
