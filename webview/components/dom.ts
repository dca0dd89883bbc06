type Attributes = Record<string, string | number | false | undefined>;
export type Child = Node | string | false | null;

/** Builds an element. Strings become text nodes, so nothing that a user wrote is ever parsed as HTML. */
export function element(tag: string, attributes: Attributes = {}, ...children: Child[]): HTMLElement {
  return fill(document.createElement(tag), attributes, children);
}

export function svgElement(tag: string, attributes: Attributes = {}, ...children: Child[]): SVGElement {
  return fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);
}

/** Leaves equal text alone, which keeps a selection and keeps screen readers quiet. */
export function setText(node: Node, text: string): void {
  if (node.textContent !== text) node.textContent = text;
}

/** Makes these the children, without moving those that are in place: an element that moves loses the focus. */
export function arrange(parent: Element, children: Element[]): void {
  const wanted = new Set(children);
  for (const child of [...parent.children]) if (!wanted.has(child)) child.remove();
  children.forEach(
    (child, at) => parent.children[at] !== child && parent.insertBefore(child, parent.children[at] ?? null),
  );
}

export function table(head: string[], rows: Child[][], className = ''): HTMLElement {
  const header = element('tr', {}, ...head.map((text) => element('th', { scope: 'col' }, text)));
  const body = rows.map((cells) => element('tr', {}, ...cells.map((cell) => element('td', {}, cell))));
  return element('table', { class: className }, element('thead', {}, header), element('tbody', {}, ...body));
}

function fill<T extends Element>(node: T, attributes: Attributes, children: Child[]): T {
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== false && value !== undefined) node.setAttribute(name, String(value));
  }
  node.append(...children.filter((child) => child !== false && child !== null));
  return node;
}
