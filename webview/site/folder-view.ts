import type { FileEntry, Listing } from '../../core/protocol/uploads';
import { element, table } from '../components/dom';
import { formatBytes } from '../components/format';
import { blank, glyph, moreButton } from './pieces';
import { apiPath, linkTo, type Place } from './place';
import { isImage, lazyThumbnails } from './thumbnail';
import { download, type ViewContext } from './view';
import { shown, when } from './wording';

export const PAGE_QUERY = { limit: '500' };

const byName = new Intl.Collator(undefined, { numeric: true });
const inOrder = (a: FileEntry, b: FileEntry) =>
  Number(b.kind === 'folder') - Number(a.kind === 'folder') || byName.compare(a.name, b.name);

export function folderView(context: ViewContext, place: Place, first: Listing): HTMLElement {
  if (first.entries.length === 0) return blank(glyph('folder'), 'This folder is empty');
  const { api, signal } = context;
  // `latest` may move on while the folder is open.
  const { snapshot } = first;
  const addThumbnail = lazyThumbnails(context);

  function row(entry: FileEntry): HTMLElement {
    const { kind, href, path, unread, target } = entry;
    const name = shown(entry.name);
    const mark = element('span', { class: 'mark' }, glyph(kind));
    if (isImage(entry)) addThumbnail(mark, { ...place, snapshot, href });
    const link = element(
      'a',
      { class: 'name', href: linkTo({ ...place, href }) },
      mark,
      element('span', {}, name),
      !!target && element('span', { class: 'muted' }, `→ ${shown(target)}`),
    );
    const label = `Download ${name}`;
    const save = element('button', { class: 'plain', 'aria-label': label, title: label }, glyph('download'));
    save.addEventListener('click', () => download(api, { source: place.source, path, snapshot }));
    const hasContent = !unread && kind !== 'symlink';
    const size = unread ? element('span', { class: 'tag warn' }, 'not read') : hasContent && formatBytes(entry.size);
    return element(
      'tr',
      {},
      ...[link, size, when(entry.modified), hasContent && save].map((c) => element('td', {}, c)),
    );
  }

  const list = table(['Name', 'Size', 'Modified', ''], [], 'listing entries');
  let after = '';
  const append = ({ entries, next }: Listing) => {
    // Pages come in the order of their bytes, so only a folder that fits in one is sorted for people.
    list.lastElementChild!.append(...(first.next ? entries : entries.toSorted(inOrder)).map(row));
    after = next ?? '';
    return next !== null;
  };
  const nextPage = () =>
    api.json<Listing>(apiPath('entries', { ...place, snapshot }, { ...PAGE_QUERY, after }), { signal });
  return element('div', {}, list, append(first) && moreButton('Show more', () => nextPage().then(append)));
}
