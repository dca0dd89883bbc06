import { element } from '../components/dom';
import { formatBytes } from '../components/format';
import type { Overview } from './messages';

/** What the snapshots hold, against what they take up. */
export function storageChart({ protected: held, latest, stored, quota }: Overview['bytes']): HTMLElement {
  const most = Math.max(1, held, stored);
  const measure = (name: string, text: string, bytes: number, suffix = '') =>
    element(
      'div',
      { class: `measure ${name}` },
      element(
        'div',
        { class: 'measure-words' },
        element('span', {}, text),
        element('strong', {}, formatBytes(bytes) + suffix),
      ),
      element(
        'div',
        { class: 'bar' },
        element('div', { class: 'bar-fill', style: `width: max(3px, ${(100 * bytes) / most}%)` }),
      ),
    );
  const ratio = held / Math.max(1, stored);
  return element(
    'div',
    {},
    measure('held', 'Protected, in all snapshots', held),
    measure('latest', 'Protected, in the newest ones', latest),
    measure('stored', 'Stored on the service', stored, quota === null ? '' : ` of ${formatBytes(quota)}`),
    ratio >= 1.1 &&
      element('p', { class: 'muted' }, `Full copies would take ${ratio.toFixed(ratio < 10 ? 1 : 0)} times the space.`),
  );
}
