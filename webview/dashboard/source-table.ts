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
    formatNumber(source.snapshots),
    formatNumber(source.files),
    formatBytes(source.bytes),
  ]);
  return table(['Source', 'Last good backup', 'Snapshots', 'Files', 'Size'], rows, 'sources');
}

function lastGood({ lastGood: time, unread }: SourceOverview): HTMLElement {
  const when = time ? formatAgo(Date.parse(time)) : 'none yet';
  const words = unread > 0 ? `${when}; the newest lacks ${formatCount(unread, 'entry', 'entries')}` : when;
  const title = time ? new Date(time).toLocaleString() : undefined;
  return element('div', { class: 'with-icon', title }, icon(time && unread === 0 ? 'done' : 'warning'), words);
}
