import type { Link, NewLink } from '../../core/protocol/uploads';
import { element } from '../components/dom';
import type { Api } from './api';
import { toast } from './pieces';

/** What each view is given. */
export interface ViewContext {
  api: Api;
  /** Fires when the view is replaced. */
  signal: AbortSignal;
  /** Whether the key may upload. */
  writable: boolean;
  /** Opens the browser's file picker. */
  pickFiles: () => void;
}

/** Long enough for the browser to resume a download that broke. */
const LINK_SECONDS = 6 * 60 * 60;

/** Through a signed link, so that the browser streams it to disk and its address holds no key. */
export function download(api: Api, version: Pick<NewLink, 'source' | 'path' | 'snapshot'>): void {
  api
    .json<Link>('/links', { method: 'POST', json: { ...version, expiresIn: LINK_SECONDS } })
    .then(({ url }) => element('a', { href: `.${url}`, download: '' }).click(), toast);
}
