import { messageOf } from '../../core/base/errors';
import type { ServiceInfo } from '../../core/protocol/snapshots';
import { element } from '../components/dom';
import { icon } from '../components/icon';
import { button, spinner } from '../components/toolkit';
import type { Api } from './api';
import { blank, glyph, paragraph } from './pieces';
import { parsePlace } from './place';
import { placeView, type PlaceView } from './place-view';
import { sourcesView } from './sources-view';
import { Timeline } from './timeline';
import { FileIntake } from './upload/file-intake';
import { UploadQueue } from './upload/upload-queue';

const ROLES = { read: 'read-only key', append: 'key that may add', admin: 'admin key' };

/** The page once signed in. The address's fragment alone decides what it shows, so back and forward just work. */
export function startShell(api: Api, info: ServiceInfo, signOut: () => void): void {
  const header = element(
    'header',
    {},
    element('a', { class: 'brand', href: '#/' }, icon('protected'), 'Holdfast'),
    element('span', { class: 'muted' }, `Vault ${info.vault} · ${ROLES[info.role]}`),
    button('Sign out', signOut),
  );
  if (info.seal !== null) return document.body.replaceChildren(header, element('main', {}, sealedView()));

  const view = element('div', { class: 'view', tabindex: -1 }, spinner());
  const timeline = new Timeline(api);
  const uploads = new UploadQueue(api, `${info.storeId}/${info.vault}`, (source) => {
    const place = parsePlace(location.hash);
    if (!place || (place.source === source && !place.snapshot)) void show({ refresh: true });
  });
  const intake = new FileIntake((destination, files) => uploads.add(destination, files));
  const main = element('main', {}, uploads.node, view);
  document.body.replaceChildren(header, element('div', { class: 'columns' }, timeline.node, main), intake.node);

  let showing = new AbortController();
  async function show({ refresh = false } = {}): Promise<void> {
    showing.abort();
    const { signal } = (showing = new AbortController());
    const context = { api, signal, writable: info.role !== 'read', pickFiles: () => intake.pick() };
    const place = parsePlace(location.hash);
    if (!refresh) intake.destination = null;
    view.setAttribute('aria-busy', 'true');
    timeline.show(place, refresh);
    const next: PlaceView = await (place ? placeView(context, place) : sourcesView(context)).catch((error) => ({
      node: blank(icon('failed'), 'This cannot be shown', paragraph(messageOf(error)), button('Try again', navigate)),
      title: 'Error',
    }));
    if (signal.aborted) return;
    intake.destination = next.destination ?? null;
    document.title = `${next.title} · Holdfast`;
    view.replaceChildren(next.node);
    view.removeAttribute('aria-busy');
    if (refresh) return;
    view.focus({ preventScroll: true });
    scrollTo(0, 0);
  }
  const navigate = () => void show();
  addEventListener('hashchange', navigate);
  navigate();
}

function sealedView(): HTMLElement {
  return blank(
    glyph('lock'),
    'This vault is sealed',
    paragraph(
      'Its names and contents are encrypted before they leave your machines. The service does not have the ' +
        'passphrase, so it can neither show files here nor take uploads.',
    ),
    paragraph('To browse it, use the editor, or run ', element('code', {}, 'holdfast webdav'), ' with the passphrase.'),
  );
}
