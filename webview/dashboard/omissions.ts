import { element, table } from '../components/dom';
import { formatCount, formatNumber } from '../components/format';
import { icon } from '../components/icon';
import type { Omissions } from './messages';

const UNFOLDED_UP_TO = 8;

/** What the newest snapshots of this workspace lack, and why. */
export function omissionList(all: Omissions[]): HTMLElement {
  if (all.length === 0) return element('p', { class: 'muted' }, 'Nothing in this workspace is known to be left out.');
  return element('div', {}, ...all.map(group));
}

function group({ source, count, items }: Omissions): HTMLElement {
  const rows = items.map(({ path, why, unread }) => [
    element('span', { class: 'path' }, path),
    unread ? element('div', { class: 'with-icon' }, icon('warning'), `Not read: ${why}`) : why,
  ]);
  const open = count <= UNFOLDED_UP_TO || items.some(({ unread }) => unread);
  return element(
    'details',
    { open: open && '' },
    element('summary', {}, `${source}: ${formatCount(count, 'entry', 'entries')}`),
    table(['Path', 'Why'], rows, 'omissions'),
    count > items.length && element('p', { class: 'muted' }, `And ${formatNumber(count - items.length)} more.`),
  );
}
