import { arrange, element, table, type Child } from '../../components/dom';
import { paragraph } from './pieces';

const CONTROLS = 'a, button';

/** A table that is brought up to date row by row, which keeps the focus. On a narrow screen each row becomes a block. */
export class LiveTable {
  readonly node: HTMLElement;
  private readonly table: HTMLElement;
  private readonly none: HTMLElement;
  private rows = new Map<string, { html: string; node: HTMLElement }>();

  /** `none` stands in its place while it has no rows. */
  constructor(
    private readonly head: string[],
    none: string | HTMLElement,
  ) {
    this.table = table(head, [], 'records');
    this.none = typeof none === 'string' ? paragraph(none) : none;
    this.table.hidden = this.none.hidden = true;
    this.node = element('div', {}, this.table, this.none);
  }

  /** A row that looks the same as before stays, with the handlers that it has. */
  update(rows: [key: string, cells: Child[]][]): void {
    const before = this.rows;
    const focused = [...before].find(([, { node }]) => node.contains(document.activeElement));
    const control = focused ? controlsOf(focused[1].node).indexOf(document.activeElement as HTMLElement) : -1;
    this.rows = new Map(
      rows.map(([key, cells]) => {
        const node = element(
          'tr',
          {},
          ...cells.map((cell, at) => element('td', { 'data-label': this.head[at] }, cell)),
        );
        const [html, old] = [node.outerHTML, before.get(key)];
        return [key, old?.html === html ? old : { html, node }];
      }),
    );
    const nodes = [...this.rows.values()].map(({ node }) => node);
    arrange(this.table.lastElementChild!, nodes);
    const successor = focused && this.rows.get(focused[0]);
    if (successor) controlsOf(successor.node)[control]?.focus({ preventScroll: true });
    this.table.hidden = rows.length === 0;
    this.none.hidden = rows.length > 0;
  }
}

function controlsOf(row: HTMLElement): HTMLElement[] {
  return [...row.querySelectorAll<HTMLElement>(CONTROLS)];
}

/** Several things in one cell. */
export function inline(...children: Child[]): HTMLElement {
  return element('span', { class: 'inline' }, ...children);
}
