import { messageOf } from '../../core/base/errors';
import { element, svgElement, type Child } from '../components/dom';
import { icon } from '../components/icon';
import { button } from '../components/toolkit';

const PAGE = 'M3.5 1.5h6l3 3v10h-9zM9.5 1.5v3h3';
const GLYPHS = {
  folder: 'M1.5 3h4.5l1.5 1.8h7v8.2h-13z',
  file: PAGE,
  symlink: `${PAGE}M5.5 12v-1a2 2 0 0 1 2-2h3M9 7.3L10.7 9L9 10.7`,
  download: 'M8 2v8.5M4.5 7L8 10.5L11.5 7M2.5 13.5h11',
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

/** Tells of a failure that has no place of its own on the page. */
export function toast(error: unknown): void {
  document.querySelector('.toast')?.remove();
  const dismiss = button('Dismiss', () => node.remove());
  const text = element('span', {}, messageOf(error));
  const node = element('div', { class: 'toast', role: 'alert' }, icon('failed'), text, dismiss);
  document.body.append(node);
}

/** A button that loads the next page of a list, for as long as `load` says that there is one. */
export function moreButton(text: string, load: () => Promise<boolean>): HTMLElement {
  const more = button(text, () => {
    if (more.hasAttribute('disabled')) return;
    more.setAttribute('disabled', '');
    void load()
      .then((left) => left || more.remove(), toast)
      .finally(() => more.removeAttribute('disabled'));
  });
  more.classList.add('more');
  return more;
}

export function form(onSubmit: () => void, ...children: Child[]): HTMLElement {
  const node = element('form', {}, ...children);
  node.addEventListener('submit', (event) => {
    event.preventDefault();
    onSubmit();
  });
  return node;
}
