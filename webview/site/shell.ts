import { messageOf } from '../../core/base/errors';
import { isSourceName } from '../../core/base/source-name';
import { SECOND } from '../../core/base/units';
import type { ServiceInfo } from '../../core/protocol/snapshots';
import { element, setText } from '../components/dom';
import { icon } from '../components/icon';
import { button, spinner } from '../components/toolkit';
import { adminView } from './admin/admin-view';
import { isTransient, type Api } from './base/api';
import { blank, notice, paragraph } from './base/pieces';
import { parsePage, parsePlace, type Place } from './base/place';
import type { Destination, Position, View, ViewContext } from './base/view';
import { ROLE_NAMES } from './base/wording';
import { placeView } from './browse/place-view';
import { sealedView, sourcesView } from './browse/sources-view';
import { Timeline } from './browse/timeline';
import { Positions } from './positions';
import { linksView } from './share/links-view';
import { UploadQueue } from './upload/upload-queue';

const REFRESH_EVERY = 4 * SECOND;

/** The page once signed in. The address's fragment alone decides what it shows, so back and forward just work. */
export class Shell {
  private readonly holder = element('div', { class: 'view', tabindex: -1 }, spinner());
  private readonly tabs = element('nav', { class: 'tabs', 'aria-label': 'Pages' });
  private readonly staleness = element('span');
  private readonly stale = notice('What you see may be out of date. ', this.staleness);
  private readonly positions = new Positions();
  private readonly timeline: Timeline;
  private readonly uploads: UploadQueue;
  /** Null while the next one loads. */
  private view: View | null = null;
  private place: Place | null = null;
  private visit = new AbortController();
  /** Of this visit. One refresh runs at a time, and at most one waits. */
  private refreshing = { running: false, again: false };
  private timer = 0;

  constructor(
    private readonly api: Api,
    private readonly info: ServiceInfo,
  ) {
    this.timeline = new Timeline(api);
    this.uploads = new UploadQueue(
      api,
      info,
      () => this.destination(),
      () => void this.refresh(),
    );
  }

  start(signOut: () => void): void {
    const { vault, role, seal, operator } = this.info;
    const tab = (href: string, text: string) => element('a', { href }, text);
    this.tabs.append(tab('#/', 'Sources'));
    if (seal === null) this.tabs.append(tab('#/:links', 'Links'));
    if (role === 'admin') this.tabs.append(tab('#/:admin', 'Admin'));
    const header = element(
      'header',
      {},
      element('a', { class: 'brand', href: '#/' }, icon('protected'), 'Holdfast'),
      this.tabs,
      element(
        'span',
        { class: 'muted who' },
        element('span', {}, `Vault ${vault}`),
        element('span', {}, operator ? "operator's key" : ROLE_NAMES[role]),
      ),
      button('Sign out', signOut),
    );
    this.stale.hidden = true;
    const main = element('main', {}, this.stale, this.uploads.node, this.holder);
    document.body.replaceChildren(header, element('div', { class: 'columns' }, this.timeline.node, main));
    addEventListener('hashchange', () => void this.navigate());
    document.addEventListener('visibilitychange', () => void this.refresh());
    void this.navigate();
  }

  private destination(): Destination | string {
    if (this.info.role === 'read') return 'This key may only read. Uploads need one with the role "append".';
    if (!this.view) return 'The page is still loading.';
    return this.view.destination ?? 'Open a folder of a source to upload into it.';
  }

  private async navigate(): Promise<void> {
    const [left, before] = [this.positions.leave(), this.place];
    this.visit.abort();
    const { signal } = (this.visit = new AbortController());
    const page = parsePage(location.hash);
    const place = (this.place = page || this.info.seal !== null ? null : parsePlace(location.hash));
    [this.view, this.refreshing] = [null, { running: false, again: false }];
    for (const dialog of document.querySelectorAll('dialog')) dialog.close();
    for (const tab of this.tabs.querySelectorAll('a')) {
      tab.setAttribute('aria-current', String(tab.getAttribute('href') === `#/${page?.[0] ?? ''}`));
    }
    this.holder.setAttribute('aria-busy', 'true');
    this.timeline.show(place && isSourceName(place.source) ? place : null);
    const context = { api: this.api, info: this.info, signal, pickFiles: () => this.uploads.intake.pick() };
    const view = await this.load(context, page, place);
    if (signal.aborted) return;
    this.stale.hidden = true;
    this.holder.removeAttribute('aria-busy');
    this.holder.focus({ preventScroll: true });
    // Stepping through the snapshots of one folder keeps the filter and the row.
    const isSamePath = place && place.source === before?.source && place.href === before.href;
    this.show(view, isSamePath ? left : undefined);
    if (place) void this.refresh();
    else this.scheduleRefresh();
  }

  /** A view that failed tries again at each refresh, if there is hope. */
  private async load(context: ViewContext, page: string[] | null, place: Place | null): Promise<View> {
    try {
      return await chooseView(context, page, place);
    } catch (error) {
      const again = button('Try again', () => void this.navigate());
      const node = blank(icon('failed'), 'This cannot be shown', paragraph(messageOf(error)), again);
      return { title: 'Error', node, refresh: isTransient(error) ? () => chooseView(context, page, place) : undefined };
    }
  }

  private show(view: View, position?: Position): void {
    this.view = view;
    document.title = `${view.title} · Holdfast`;
    this.holder.replaceChildren(view.node);
    this.positions.enter(view, position);
  }

  /** Brings the snapshots and the view up to date together, so that they agree on which is the latest. */
  private async refresh(): Promise<void> {
    const { view, refreshing, visit } = this;
    if (!view || document.hidden) return;
    if (refreshing.running) return void (refreshing.again = true);
    refreshing.running = true;
    try {
      await this.timeline.refresh();
      const next = await view.refresh?.(this.timeline.newest);
      if (visit.signal.aborted) return;
      if (next) this.show(next, this.positions.leave());
      this.stale.hidden = true;
    } catch (error) {
      if (visit.signal.aborted) return;
      setText(this.staleness, messageOf(error));
      this.stale.hidden = false;
    }
    this.scheduleRefresh(refreshing.again ? SECOND / 2 : undefined);
    refreshing.running = refreshing.again = false;
  }

  private scheduleRefresh(delay = this.view?.refreshEvery ?? REFRESH_EVERY): void {
    clearTimeout(this.timer);
    this.timer = setTimeout(() => void this.refresh(), delay);
  }
}

async function chooseView(context: ViewContext, page: string[] | null, place: Place | null): Promise<View> {
  const [name, ...rest] = page ?? [];
  if (name === ':admin') return adminView(context, rest);
  if (context.info.seal !== null) return sealedView();
  if (name === ':links') return linksView(context);
  return place ? placeView(context, place) : sourcesView(context);
}
