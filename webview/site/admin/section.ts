import type { Overview } from '../../../core/protocol/overview';
import { element, type Child } from '../../components/dom';
import type { Api } from '../base/api';

/** What each part of the admin page is given. */
export interface AdminContext {
  api: Api;
  signal: AbortSignal;
  /** Whether the key is the operator's. */
  operator: boolean;
  /** Brings the whole page up to date, after a change. */
  reload: () => Promise<void>;
}

/** A part of the admin page. It fetches what the overview does not hold, and changes in place. */
export interface Section {
  node: HTMLElement;
  update(overview: Overview): void | Promise<void>;
}

export function sectionNode(title: string, actions: Child[], ...body: Child[]): HTMLElement {
  const buttons = element('div', { class: 'actions' }, ...actions);
  const head = element('div', { class: 'section-head' }, element('h2', {}, title), buttons);
  return element('section', { class: 'card section', 'aria-label': title }, head, ...body);
}

export function vaultLink(name: string): HTMLElement {
  return element('a', { href: `#/:admin/vaults/${name}` }, name);
}

export function failureText(message: string): HTMLElement {
  return element('span', { class: 'failure' }, message);
}
