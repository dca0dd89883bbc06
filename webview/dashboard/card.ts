import { element, type Child } from '../components/dom';

export function card(title: string, body: Node, control: Child = null): HTMLElement {
  const head = element('div', { class: 'card-head' }, element('h2', {}, title), control);
  return element('section', { class: 'card', 'aria-label': title }, head, body);
}
