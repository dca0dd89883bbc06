import { messageOf } from '../../core/base/errors';
import type { SnapshotPage, StoredSnapshot } from '../../core/protocol/snapshots';
import { element } from '../components/dom';
import { formatCount } from '../components/format';
import type { Api } from './api';
import { moreButton, paragraph } from './pieces';
import { linkTo, type Place } from './place';
import { shown, when } from './wording';

const DAY = new Intl.DateTimeFormat(undefined, { dateStyle: 'medium' });
const CLOCK = new Intl.DateTimeFormat(undefined, { timeStyle: 'medium' });

/** The snapshots of the source at hand, newest first. Choosing one keeps the path, to show it at another time. */
export class Timeline {
  readonly node = element('nav', { class: 'timeline', 'aria-label': 'Snapshots', hidden: '' });
  private place: Place | null = null;
  private list = element('div');

  constructor(private readonly api: Api) {}

  show(place: Place | null, refresh: boolean): void {
    const changed = place?.source !== this.place?.source;
    this.place = place;
    this.node.hidden = !place;
    if (changed) this.node.replaceChildren();
    if (place && (changed || refresh)) void this.load(place.source);
    this.aim();
  }

  private async load(source: string): Promise<void> {
    const list = (this.list = element('div', {}, element('a', {}, element('strong', {}, 'Latest'))));
    let [before, day] = ['', ''];
    const nextPage = async () => {
      const query = before && `?before=${before}`;
      const { snapshots, next } = await this.api.json<SnapshotPage>(`/timeline/${encodeURIComponent(source)}${query}`);
      for (const snapshot of snapshots) {
        const its = DAY.format(new Date(snapshot.time));
        if (its !== day) list.append(element('h3', {}, (day = its)));
        list.append(item(snapshot));
      }
      before = next ?? '';
      this.aim();
      return next !== null;
    };
    const end = await nextPage().then(
      (more) => (more ? moreButton('Show older', nextPage) : ''),
      (error) => paragraph(messageOf(error)),
    );
    if (this.list === list) this.node.replaceChildren(element('h2', {}, 'Snapshots'), list, end);
  }

  private aim(): void {
    if (!this.place) return;
    for (const link of this.list.querySelectorAll('a')) {
      const snapshot = link.dataset.snapshot ?? null;
      link.href = linkTo({ ...this.place, snapshot });
      link.setAttribute('aria-current', String(snapshot === this.place.snapshot));
    }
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
    pinned && element('span', { class: 'tag' }, 'pinned'),
    !complete && element('span', { class: 'tag warn' }, 'incomplete'),
    element('small', { class: 'muted' }, about),
  );
}
