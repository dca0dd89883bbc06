import { messageOf } from '../../../core/base/errors';
import { element, svgElement, type Child } from '../../components/dom';
import { icon } from '../../components/icon';
import { button } from '../../components/toolkit';

const PAGE = 'M3.5 1.5h6l3 3v10h-9zM9.5 1.5v3h3';
const GLYPHS = {
  folder: 'M1.5 3h4.5l1.5 1.8h7v8.2h-13z',
  file: PAGE,
  symlink: `${PAGE}M5.5 12v-1a2 2 0 0 1 2-2h3M9 7.3L10.7 9L9 10.7`,
  download: 'M8 2v8.5M4.5 7L8 10.5L11.5 7M2.5 13.5h11',
  link: 'M6.8 9.2a2.8 2.8 0 0 0 4 0l2.4-2.4a2.8 2.8 0 0 0-4-4l-.9.9M9.2 6.8a2.8 2.8 0 0 0-4 0L2.8 9.2a2.8 2.8 0 0 0 4 4l.9-.9',
  lock: 'M3.5 7h9v7h-9zM5.5 7V4.5a2.5 2.5 0 0 1 5 0V7M8 9.7v1.6',
};

export function glyph(name: keyof typeof GLYPHS): SVGElement {
  const attributes = { class: `icon glyph-${name}`, viewBox: '0 0 16 16', 'aria-hidden': 'true' };
  return svgElement('svg', attributes, svgElement('path', { d: GLYPHS[name] }));
}

/** Stands where there is nothing to list or show. */
export function blank(mark: Child, title: string, ...rest: Child[]): HTMLElement {
  return element('div', { class: 'blank' }, mark, element('h2', {}, title), ...rest);
}

export function paragraph(...children: Child[]): HTMLElement {
  return element('p', { class: 'muted' }, ...children);
}

export function notice(...children: Child[]): HTMLElement {
  return element('div', { class: 'notice', role: 'status' }, icon('warning'), element('span', {}, ...children));
}

export function tag(text: string, tone: 'plain' | 'warn' | 'bad' = 'plain'): HTMLElement {
  return element('span', { class: `tag tag-${tone}` }, text);
}

export function viewHead(title: string | HTMLElement, ...actions: Child[]): HTMLElement {
  const heading = typeof title === 'string' ? element('h1', {}, title) : title;
  return element('div', { class: 'view-head' }, heading, element('div', { class: 'actions' }, ...actions));
}

export function breadcrumbs(above: HTMLElement[], title: string): HTMLElement {
  const trail = above.flatMap((link) => [link, element('span', {}, '/')]);
  return element('nav', { class: 'breadcrumbs', 'aria-label': 'Path' }, ...trail, element('h1', {}, title));
}

/** Names with their values. One without a value is left out. */
export function facts(pairs: [name: string, value: Child | undefined][]): HTMLElement {
  const items = pairs.map(
    ([name, value]) => !!value && element('div', {}, element('dt', {}, name), element('dd', {}, value)),
  );
  return element('dl', { class: 'facts' }, ...items);
}

/** Tells of a failure that has no place of its own on the page. */
export function toast(error: unknown): void {
  // The user has left the view that made the request.
  if (error instanceof DOMException && error.name === 'AbortError') return;
  document.querySelector('.toast')?.remove();
  const dismiss = button('Dismiss', () => node.remove());
  const text = element('span', {}, messageOf(error));
  const node = element('div', { class: 'toast', role: 'alert' }, icon('failed'), text, dismiss);
  document.body.append(node);
}

/** Returns a handler that does nothing while its last call is under way, so that a double click acts once. */
export function oneAtATime(work: () => unknown, onFailure: (error: unknown) => void = toast): () => void {
  let busy = false;
  const run = async () => {
    busy = true;
    try {
      await work();
    } catch (error) {
      onFailure(error);
    } finally {
      busy = false;
    }
  };
  return () => void (busy || run());
}

/** A button for work that takes a while, or that can fail. */
export function action(text: string, work: () => unknown, appearance?: 'primary'): HTMLElement {
  return button(text, oneAtATime(work), appearance);
}

/** The same for a row of a table: a word or a glyph. `label` also names what it acts on. */
export function rowAction(content: Child, label: string, work: () => unknown): HTMLElement {
  const look = typeof content === 'string' ? 'worded' : 'plain';
  const node = element('button', { type: 'button', class: look, 'aria-label': label, title: label }, content);
  const run = oneAtATime(work);
  // The work can be over before the second click of a double click arrives.
  node.addEventListener('click', ({ detail }) => detail > 1 || run());
  return node;
}

/** A button that loads the next page of a list. Its owner hides it when there is none. */
export function moreButton(text: string, load: () => Promise<unknown>): HTMLElement {
  const more = action(text, load);
  more.classList.add('more');
  more.hidden = true;
  return more;
}
