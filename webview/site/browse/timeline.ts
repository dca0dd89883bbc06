import type { SnapshotPage, StoredSnapshot } from '../../../core/protocol/snapshots';
import { arrange, element, setText } from '../../components/dom';
import { formatCount } from '../../components/format';
import type { Api } from '../base/api';
import { moreButton, tag } from '../base/pieces';
import { linkTo, type Place } from '../base/place';
import { shown, when } from '../base/wording';

const DAY = new Intl.DateTimeFormat(undefined, { dateStyle: 'medium' });
const CLOCK = new Intl.DateTimeFormat(undefined, { timeStyle: 'medium' });
const NOTHING: SnapshotPage = { snapshots: [], next: null };

/** The snapshots of the source at hand, newest first. Choosing one keeps the path, to show it at another time. */
export class Timeline {
  private readonly latest = element('a', {}, element('strong', {}, 'Latest'));
  private readonly list = element('div');
  private readonly more = moreButton('Show older', () => this.loadOlder());
  /** On a narrow screen it opens the list, which would otherwise push the files out of sight. */
  private readonly toggle = element('button', { class: 'timeline-toggle', 'aria-expanded': 'false' });
  readonly node = element(
    'nav',
    { class: 'timeline', 'aria-label': 'Snapshots', hidden: '' },
    element('h2', {}, 'Snapshots'),
    this.toggle,
    element('div', { class: 'timeline-list' }, this.list, this.more),
  );
  private place: Place | null = null;
  private held = NOTHING;
  /** By what they show, so that a refresh leaves alone those that have not changed. */
  private nodes = new Map<string, HTMLElement>();

  constructor(private readonly api: Api) {
    this.toggle.addEventListener('click', () => this.expand(this.toggle.getAttribute('aria-expanded') === 'false'));
  }

  get newest(): string | null {
    return this.held.snapshots[0]?.id ?? null;
  }

  show(place: Place | null): void {
    if (place?.source !== this.place?.source) this.held = NOTHING;
    this.place = place;
    this.node.hidden = !place;
    this.expand(false);
    this.paint();
  }

  /** Reads the newest snapshots again. The older ones that were loaded stay, if these reach them. */
  async refresh(): Promise<void> {
    const page = await this.read('');
    if (!page) return;
    const { snapshots, next } = this.held;
    const joint = page.next === null ? -1 : snapshots.findIndex(({ id }) => id === page.snapshots.at(-1)!.id);
    const older = joint < 0 ? [] : snapshots.slice(joint + 1);
    this.held = older.length > 0 ? { snapshots: [...page.snapshots, ...older], next } : page;
    this.paint();
  }

  private async loadOlder(): Promise<void> {
    const { next } = this.held;
    const page = await this.read(`?before=${next}`);
    if (!page || this.held.next !== next) return;
    this.held = { snapshots: [...this.held.snapshots, ...page.snapshots], next: page.next };
    this.paint();
  }

  /** Null if the user has left the source meanwhile. */
  private async read(query: string): Promise<SnapshotPage | null> {
    const source = this.place?.source;
    if (source === undefined) return null;
    const page = await this.api.json<SnapshotPage>(`/timeline/${encodeURIComponent(source)}${query}`);
    return source === this.place?.source ? page : null;
  }

  private expand(open: boolean): void {
    this.toggle.setAttribute('aria-expanded', String(open));
  }

  private paint(): void {
    const { place, nodes: before } = this;
    if (!place) return;
    this.nodes = new Map();
    const add = (key: string, make: () => HTMLElement) =>
      this.nodes.set(key, this.nodes.get(key) ?? before.get(key) ?? make());
    for (const snapshot of this.held.snapshots) {
      const day = DAY.format(new Date(snapshot.time));
      add(day, () => element('h3', {}, day));
      add(JSON.stringify([snapshot.id, snapshot.label, snapshot.pinned]), () => item(snapshot));
    }
    arrange(this.list, [this.latest, ...this.nodes.values()]);
    for (const link of this.list.querySelectorAll('a')) {
      const snapshot = link.dataset.snapshot ?? null;
      link.href = linkTo({ ...place, snapshot });
      link.setAttribute('aria-current', String(snapshot === place.snapshot));
    }
    this.more.hidden = this.held.next === null;
    const chosen = this.held.snapshots.find(({ id }) => id === place.snapshot);
    const name = chosen ? when(chosen.time).textContent : (place.snapshot?.slice(0, 8) ?? 'Latest');
    setText(this.toggle, `Snapshot: ${name}`);
  }
}

function item({ id, time, label, pinned, complete, details }: StoredSnapshot): HTMLElement {
  const { cause, changes, changeCount } = typeof details === 'string' ? { cause: '' } : details;
  const only = changeCount === 1 && changes?.[0]?.path.split('/').at(-1);
  const change = only || (changeCount && formatCount(changeCount, 'change'));
  const about = shown([label, cause, change].filter(Boolean).join(' · '));
  return element(
    'a',
    { 'data-snapshot': id, title: about },
    when(time, CLOCK.format(new Date(time))),
    pinned && tag('pinned'),
    !complete && tag('incomplete', 'warn'),
    element('small', { class: 'muted' }, about),
  );
}
