import { element, table } from '../components/dom';
import { formatAgo, formatBytes, formatCount, formatNumber } from '../components/format';
import { icon } from '../components/icon';
import type { SourceOverview } from './messages';

export function sourceTable(sources: SourceOverview[]): HTMLElement {
  const rows = sources.map((source) => [
    element(
      'div',
      {},
      element('strong', {}, source.name),
      ' ',
      element('span', { class: 'muted' }, source.place || 'this workspace'),
    ),
    lastGood(source),
    counted(source.snapshots, 'snapshot'),
    counted(source.files, 'file'),
    formatBytes(source.bytes),
  ]);
  return table(['Source', 'Last good backup', 'Snapshots', 'Files', 'Size'], rows, 'sources');
}

/** The unit shows where the page is too narrow for the table's headings. */
function counted(count: number, unit: string): HTMLElement {
  return element('span', { 'data-unit': count === 1 ? unit : `${unit}s` }, formatNumber(count));
}

function lastGood({ lastGood: time, unread }: SourceOverview): HTMLElement {
  const when = time ? formatAgo(Date.parse(time)) : 'none yet';
  const words = unread > 0 ? `${when}; the newest lacks ${formatCount(unread, 'entry', 'entries')}` : when;
  const title = time ? new Date(time).toLocaleString() : undefined;
  return element('div', { class: 'with-icon', title }, icon(time && unread === 0 ? 'done' : 'warning'), words);
}
