import { hasCode } from '../../../core/base/errors';
import { isSourceName, SOURCE_NAME_RULE } from '../../../core/base/source-name';
import type { StoredSnapshot } from '../../../core/protocol/snapshots';
import type { Listing } from '../../../core/protocol/uploads';
import { element, type Child } from '../../components/dom';
import { icon } from '../../components/icon';
import { button } from '../../components/toolkit';
import { action, blank, breadcrumbs, glyph, notice, paragraph, toast, viewHead } from '../base/pieces';
import { apiPath, linkTo, segmentText, type Place } from '../base/place';
import type { Destination, View, ViewContext } from '../base/view';
import { shown, when } from '../base/wording';
import { download } from '../share/download';
import { share } from '../share/share-dialog';
import { fileView } from './file-view';
import { FolderList, isSameEntry } from './folder-list';

/** What is at a place, and the snapshot that it is in. */
interface Found {
  listing: Listing;
  snapshot: StoredSnapshot;
}

/** A folder or a file of a snapshot, under its path and the actions on it. */
export async function placeView(context: ViewContext, place: Place): Promise<View> {
  if (!isSourceName(place.source)) {
    return framed(place, [], blank(icon('failed'), 'No source can have this name', paragraph(SOURCE_NAME_RULE)));
  }
  const found = await find(context, place);
  return found ? foundView(context, place, found) : absentView(context, place);
}

async function find({ api, signal }: ViewContext, place: Place): Promise<Found | null> {
  try {
    const listing = await api.json<Listing>(apiPath('entries', place), { signal });
    return { listing, snapshot: await api.json<StoredSnapshot>(`/snapshots/${listing.snapshot}`, { signal }) };
  } catch (error) {
    if (hasCode(error, 'not_found')) return null;
    throw error;
  }
}

function absentView(context: ViewContext, place: Place): View {
  let seen: string | null = null;
  const refresh = async (latest: string | null) => {
    if (place.snapshot !== null || latest === seen) return;
    const found = await find(context, place);
    seen = latest;
    return found ? foundView(context, place, found) : undefined;
  };
  if (context.info.role === 'read' || place.snapshot !== null || place.href !== '') {
    const hint = paragraph('Nothing has this path in this snapshot. Choose another snapshot, or a folder above.');
    return { ...framed(place, [], blank(glyph('file'), 'Not found', hint)), refresh };
  }
  const hint = paragraph('Drop files or folders here. The first upload makes the source.');
  const view = framed(place, [uploadButton(context)], blank(glyph('folder'), 'Nothing here yet', hint));
  return { ...view, destination: { source: place.source, folder: '' }, refresh };
}

async function foundView(context: ViewContext, place: Place, first: Found): Promise<View> {
  let { listing } = first;
  const { entry } = listing;
  const version = () => ({ source: place.source, path: entry.path, snapshot: listing.snapshot });
  const destination = destinationIn(place, first);
  const takesUploads = context.info.role !== 'read' && typeof destination !== 'string';
  const actions =
    entry.unread || entry.kind === 'symlink'
      ? []
      : [
          action('Share', () => share(context, version())),
          action(entry.kind === 'folder' ? 'Download as zip' : 'Download', () => download(context.api, version())),
          takesUploads && uploadButton(context),
        ];
  const list = entry.kind === 'folder' && !entry.unread ? new FolderList(context, place) : undefined;
  const body =
    list?.node ?? (entry.unread ? notRead() : await fileView(context, { ...place, snapshot: listing.snapshot }, entry));
  const hint = takesUploads && element('p', { class: 'muted drop-hint' }, 'Drop files or folders here to upload them.');
  const banner = place.snapshot !== null && pastBanner(place, first.snapshot);

  // A large folder shows its count while it is read. If that fails, the next refresh reads it again.
  let isWhole = true;
  const loading = list?.load(listing).catch((error: unknown) => {
    isWhole = false;
    toast(error);
  });
  if (listing.next === null) await loading;

  const view: View = { ...framed(place, actions, banner, body, hint), destination, position: list };
  view.refresh = async (latest) => {
    await loading;
    if (isWhole && (place.snapshot !== null || latest === listing.snapshot)) return;
    const found = await find(context, place);
    if (!found) return absentView(context, place);
    const now = found.listing.entry;
    if (list ? now.kind !== 'folder' : !isSameEntry(now, entry)) return foundView(context, place, found);
    await list?.load(found.listing);
    [listing, view.destination, isWhole] = [found.listing, destinationIn(place, found), true];
  };
  return view;
}

function destinationIn(place: Place, { listing: { entry }, snapshot: { details } }: Found): Destination | string {
  if (place.snapshot !== null) return 'A past snapshot cannot be changed. Go to the latest to upload.';
  if (typeof details === 'string') return 'A sealed vault takes no uploads.';
  if (details.kind !== 'folder') return `This source is the backup of one ${details.kind}, and takes no uploads.`;
  if (entry.kind !== 'folder') return 'This is not a folder. Open one to upload into it.';
  const { host, path } = details;
  // A source that began with an upload has no folder of its own.
  return { source: place.source, folder: entry.path, backupOf: path ? { host, path } : undefined };
}

function uploadButton({ pickFiles }: ViewContext): HTMLElement {
  return button('Upload files', pickFiles, 'primary');
}

function notRead(): HTMLElement {
  const hint = paragraph('It could not be read when this snapshot was made. Look in an earlier one.');
  return blank(icon('warning'), 'Not read', hint);
}

function pastBanner(place: Place, { time, label }: StoredSnapshot): HTMLElement {
  const latest = element('a', { href: linkTo({ ...place, snapshot: null }) }, 'Go to the latest');
  return notice('This is the snapshot of ', when(time), label && ` (${shown(label)})`, '. ', latest);
}

function framed(place: Place, actions: Child[], ...body: Child[]): View {
  const segments = place.href.split('/').filter(Boolean);
  const names = [place.source, ...segments.map(segmentText)].map(shown);
  const above = names
    .slice(0, -1)
    .map((name, at) => element('a', { href: linkTo({ ...place, href: segments.slice(0, at).join('/') }) }, name));
  const title = names.at(-1)!;
  const path = breadcrumbs([element('a', { href: '#/' }, 'Sources'), ...above], title);
  return { title, node: element('div', {}, viewHead(path, ...actions), ...body) };
}
