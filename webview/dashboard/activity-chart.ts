import { element } from '../components/dom';
import { formatCount, formatNumber } from '../components/format';
import { choice } from '../components/toolkit';
import type { ActivityBucket, Overview } from './messages';

export type Span = keyof Overview['activity'];

const SPANS = { hours: '24 hours', days: '30 days' };
const TICKS = { hours: { hour: 'numeric' }, days: { month: 'short', day: 'numeric' } } as const;

/** Snapshots over time, as stacked columns. */
export class ActivityChart {
  readonly node = element('div');
  readonly control: HTMLElement;
  private activity: Overview['activity'] = { hours: [], days: [] };

  constructor(
    private span: Span,
    onSpan: (span: Span) => void,
  ) {
    this.control = choice('Time span', SPANS, span, (chosen) => {
      onSpan((this.span = chosen));
      this.update(this.activity);
    });
  }

  update(activity: Overview['activity']): void {
    this.activity = activity;
    const buckets = activity[this.span];
    const most = Math.max(1, ...buckets.map(({ saves, others }) => saves + others));
    const total = (key: 'saves' | 'others') => buckets.reduce((sum, bucket) => sum + bucket[key], 0);
    const [saves, others] = [formatCount(total('saves'), 'save'), formatCount(total('others'), 'other snapshot')];
    const label = `${saves} and ${others} in the last ${SPANS[this.span]}`;
    const columns = buckets.map((bucket) => this.column(bucket, most));
    const ticks = buckets.filter((_, at) => at % 6 === 0).map(({ start }) => element('span', {}, this.tick(start)));
    this.node.replaceChildren(
      element(
        'div',
        { class: 'columns', role: 'img', 'aria-label': label },
        element('span', { class: 'peak' }, formatNumber(most)),
        ...columns,
      ),
      element('div', { class: 'ticks muted', 'aria-hidden': 'true' }, ...ticks),
      element(
        'div',
        { class: 'legend' },
        element('span', { class: 'saves' }, saves),
        element('span', { class: 'others' }, others),
      ),
    );
  }

  private column({ start, saves, others }: ActivityBucket, most: number): HTMLElement {
    const part = (name: string, count: number) =>
      count > 0 && element('div', { class: name, style: `height: ${(100 * count) / most}%` });
    const title = `${this.tick(start)}: ${formatCount(saves, 'save')}, ${formatCount(others, 'other snapshot')}`;
    return element('div', { class: 'column', title }, part('others', others), part('saves', saves));
  }

  private tick(start: number): string {
    return new Date(start).toLocaleString(undefined, TICKS[this.span]);
  }
}
