import type { StoredSource } from '../../core/protocol/snapshots';
import { element, table } from '../components/dom';
import { formatAgo, formatBytes, formatNumber } from '../components/format';
import { button } from '../components/toolkit';
import { blank, form, glyph, paragraph } from './pieces';
import { linkTo, topOf } from './place';
import type { PlaceView } from './place-view';
import type { ViewContext } from './view';
import { when } from './wording';

export async function sourcesView({ api, signal, writable }: ViewContext): Promise<PlaceView> {
  const { sources } = await api.json<{ sources: StoredSource[] }>('/sources', { signal });
  const list =
    sources.length > 0
      ? table(['Name', 'Snapshots', 'Files', 'Size', 'Latest'], sources.map(row), 'listing sources')
      : blank(
          glyph('folder'),
          'No sources yet',
          paragraph(
            'Back up a workspace from the editor, or a folder with ',
            element('code', {}, 'holdfast backup'),
            '.',
          ),
        );
  const head = element('div', { class: 'view-head' }, element('h1', {}, 'Sources'), writable && newSourceForm());
  return { title: 'Sources', node: element('div', {}, head, list) };
}

function row({ name, snapshots, latest: { details, time } }: StoredSource) {
  const totals = typeof details === 'string' ? null : details.totals;
  return [
    element(
      'a',
      { class: 'name', href: linkTo(topOf(name)) },
      element('span', { class: 'mark' }, glyph('folder')),
      name,
    ),
    formatNumber(snapshots),
    totals && formatNumber(totals.files),
    totals && formatBytes(totals.bytes),
    when(time, formatAgo(Date.parse(time))),
  ];
}

/** A source begins with its first upload, so this only goes to the place where that is dropped. */
function newSourceForm(): HTMLElement {
  const label = 'Name of a new source';
  const input = element('input', { 'aria-label': label, placeholder: label }) as HTMLInputElement;
  const go = () => {
    const name = input.value.trim().normalize('NFC');
    if (name) location.hash = linkTo(topOf(name));
    else input.focus();
  };
  return form(go, input, button('New source', go));
}
