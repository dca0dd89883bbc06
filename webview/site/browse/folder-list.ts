import type { FileEntry, Listing } from '../../../core/protocol/uploads';
import { element, setText, table } from '../../components/dom';
import { formatBytes, formatCount, formatNumber } from '../../components/format';
import { textInput } from '../base/forms';
import { blank, glyph, rowAction, tag } from '../base/pieces';
import { linkTo, type Place } from '../base/place';
import type { Position, ViewContext } from '../base/view';
import { shown, when } from '../base/wording';
import { download } from '../share/download';
import { share } from '../share/share-dialog';
import { folderEntries } from './folder-entries';
import { LazyRows } from './lazy-rows';
import { lazyThumbnails, seemsImage } from './thumbnail';

const folded = (text: string) => text.normalize('NFC').toLowerCase();

/** A folder's entries, with a filter and a count. */
export class FolderList {
  private readonly filter = textInput({
    type: 'search',
    'aria-label': 'Filter by name',
    placeholder: 'Filter by name',
  });
  private readonly count = element('span', { class: 'muted', role: 'status' });
  private readonly bar = element('div', { class: 'filter-bar' }, this.filter, this.count);
  private readonly table = table(['Name', 'Size', 'Modified', ''], [], 'listing');
  private readonly empty = blank(glyph('folder'), 'This folder is empty');
  readonly node = element('div', {}, this.bar, this.table, this.empty);

  private readonly rows: LazyRows<FileEntry>;
  private readonly addThumbnail: ReturnType<typeof lazyThumbnails>;
  /** By path. A row outlives a filter and a new snapshot, and so do its thumbnail and the focus in it. */
  private readonly built = new Map<string, { entry: FileEntry; node: HTMLElement }>();
  private snapshot = '';
  private folderId: string | null = null;
  /** Null until the folder has been read. */
  private entries: FileEntry[] | null = null;
  private matching: FileEntry[] = [];
  /** Where to go once it has been. */
  private wanted: Position | null = null;

  constructor(
    private readonly context: ViewContext,
    private readonly place: Place,
  ) {
    this.rows = new LazyRows(this.table, (entry) => this.row(entry), context.signal);
    this.addThumbnail = lazyThumbnails(context);
    this.table.hidden = this.empty.hidden = true;
    this.filter.addEventListener('input', () => this.paint());
  }

  /** Shows the folder whose first page this is, in place of an earlier state of it. */
  async load(first: Listing): Promise<void> {
    if (this.entries && first.entry.id === this.folderId) return void (this.snapshot = first.snapshot);
    const entries = await folderEntries(this.context, this.place, first, (count) => {
      if (!this.entries) setText(this.count, `Reading the folder: ${formatNumber(count)} items so far…`);
    });
    const [position, focused] = [this.wanted ?? (this.entries && this.save()), document.activeElement];
    [this.entries, this.folderId, this.snapshot, this.wanted] = [entries, first.entry.id, first.snapshot, null];
    this.paint();
    if (position) this.scrollTo(position);
    if (focused instanceof HTMLElement && this.table.contains(focused)) focused.focus({ preventScroll: true });
  }

  save(): Position {
    if (this.wanted) return this.wanted;
    const first = this.rows.firstInSight();
    return { filter: this.filter.value, row: first ? { href: first.item.href, top: first.top } : undefined, scrollY };
  }

  restore(position: Position): void {
    this.filter.value = position.filter ?? '';
    if (!this.entries) return void (this.wanted = position);
    this.paint();
    this.scrollTo(position);
  }

  private scrollTo({ row, scrollY }: Position): void {
    const index = row ? this.matching.findIndex(({ href }) => href === row.href) : -1;
    if (index < 0) scrollTo(0, scrollY);
    else scrollBy(0, this.rows.rowAt(index).getBoundingClientRect().top - row!.top);
  }

  private paint(): void {
    const { entries } = this;
    if (!entries) return;
    const words = folded(this.filter.value).split(/\s+/).filter(Boolean);
    const matches = ({ name }: FileEntry) => words.every((word) => folded(name).includes(word));
    this.matching = words.length > 0 ? entries.filter(matches) : entries;
    this.rows.show(this.matching);
    const all = formatCount(entries.length, 'item');
    setText(this.count, words.length > 0 ? `${formatNumber(this.matching.length)} of ${all}` : all);
    this.table.hidden = this.matching.length === 0;
    this.bar.hidden = entries.length === 0;
    this.empty.hidden = entries.length > 0;
  }

  private row(entry: FileEntry): HTMLElement {
    const known = this.built.get(entry.path);
    if (known && isSameEntry(known.entry, entry)) return known.node;
    const { context, place } = this;
    const { kind, href, path, unread, target } = entry;
    const name = shown(entry.name);
    const mark = element('span', { class: 'mark' }, glyph(kind));
    if (seemsImage(entry)) this.addThumbnail(mark, { ...place, snapshot: this.snapshot, href });
    const text = element('span', {}, name, !!target && element('span', { class: 'muted' }, ` → ${shown(target)}`));
    const link = element('a', { class: 'name', href: linkTo({ ...place, href }) }, mark, text);
    const version = () => ({ source: place.source, path, snapshot: this.snapshot });
    const hasContent = !unread && kind !== 'symlink';
    const size = unread ? tag('not read', 'warn') : hasContent && formatBytes(entry.size);
    const actions =
      hasContent &&
      element(
        'div',
        { class: 'row-actions' },
        rowAction(glyph('link'), `Share ${name}`, () => share(context, version())),
        rowAction(glyph('download'), `Download ${name}`, () => download(context.api, version())),
      );
    const node = element(
      'tr',
      {},
      ...[link, size, when(entry.modified), actions].map((cell) => element('td', {}, cell)),
    );
    this.built.set(path, { entry, node });
    return node;
  }
}

export function isSameEntry(one: FileEntry, other: FileEntry): boolean {
  return one === other || JSON.stringify(one) === JSON.stringify(other);
}
