import { hasCode } from '../../core/base/errors';
import type { StoredSnapshot } from '../../core/protocol/snapshots';
import type { Listing } from '../../core/protocol/uploads';
import { element, type Child } from '../components/dom';
import { icon } from '../components/icon';
import { button } from '../components/toolkit';
import { fileView } from './file-view';
import { folderView, PAGE_QUERY } from './folder-view';
import { blank, glyph, notice, paragraph } from './pieces';
import { apiPath, linkTo, segmentText, type Place } from './place';
import type { Destination } from './upload/file-intake';
import { download, type ViewContext } from './view';
import { shown, when } from './wording';

export interface PlaceView {
  title: string;
  node: HTMLElement;
  /** Where dropped files go, if anywhere. */
  destination?: Destination;
}

/** A folder or a file of a snapshot, under its path and the actions on it. */
export async function placeView(context: ViewContext, place: Place): Promise<PlaceView> {
  const { api, signal, pickFiles } = context;
  const { source } = place;
  const listing = await api.json<Listing>(apiPath('entries', place, PAGE_QUERY), { signal }).catch((error) => {
    if (hasCode(error, 'not_found')) return null;
    throw error;
  });
  const title = shown(segmentText(place.href.split('/').at(-1)!)) || source;
  const frame = (actions: Child[], ...body: Child[]) =>
    element('div', {}, element('div', { class: 'view-head' }, breadcrumbs(place), ...actions), ...body);
  const writable = context.writable && place.snapshot === null;
  const upload = button('Upload files', pickFiles, 'primary');

  if (!listing && writable && place.href === '') {
    const hint = paragraph('Drop files or folders here. The first upload makes the source.');
    const node = frame([upload], blank(glyph('folder'), 'Nothing here yet', hint));
    return { title, node, destination: { source, folder: '' } };
  }
  if (!listing) {
    const hint = paragraph('Nothing has this path in this snapshot. Choose another snapshot, or a folder above.');
    return { title, node: frame([], blank(glyph('file'), 'Not found', hint)) };
  }
  const { entry, snapshot } = listing;
  if (entry.unread) {
    const hint = paragraph('It could not be read when this snapshot was made. Look in an earlier one.');
    return { title, node: frame([], blank(icon('warning'), 'Not read', hint)) };
  }
  const save = (text: string) => button(text, () => download(api, { source, path: entry.path, snapshot }));
  const [banner, body] = await Promise.all([
    place.snapshot !== null && pastBanner(context, place),
    entry.kind === 'folder' ? folderView(context, place, listing) : fileView(context, { ...place, snapshot }, entry),
  ]);
  if (entry.kind !== 'folder') return { title, node: frame([entry.kind === 'file' && save('Download')], banner, body) };
  const hint = writable && element('p', { class: 'muted drop-hint' }, 'Drop files or folders here to upload them.');
  const node = frame([save('Download as zip'), writable && upload], banner, body, hint);
  return { title, node, destination: writable ? { source, folder: entry.path } : undefined };
}

async function pastBanner({ api, signal }: ViewContext, place: Place): Promise<HTMLElement> {
  const { time, label } = await api.json<StoredSnapshot>(`/snapshots/${place.snapshot}`, { signal });
  const latest = element('a', { href: linkTo({ ...place, snapshot: null }) }, 'Go to the latest');
  return notice('This is the snapshot of ', when(time), label && ` (${shown(label)})`, '. ', latest);
}

function breadcrumbs(place: Place): HTMLElement {
  const segments = place.href.split('/').filter(Boolean);
  const names = [place.source, ...segments.map(segmentText)].map(shown);
  const above = names
    .slice(0, -1)
    .map((name, at) => element('a', { href: linkTo({ ...place, href: segments.slice(0, at).join('/') }) }, name));
  const trail = [element('a', { href: '#/' }, 'Sources'), ...above].flatMap((link) => [link, element('span', {}, '/')]);
  return element('nav', { class: 'breadcrumbs', 'aria-label': 'Path' }, ...trail, element('h1', {}, names.at(-1)!));
}
