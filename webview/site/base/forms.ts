import { element, type Child } from '../../components/dom';
import { button } from '../../components/toolkit';
import { oneAtATime, toast } from './pieces';

export function form(onSubmit: () => void, ...children: Child[]): HTMLElement {
  // Without a button of the browser's own, Enter does not submit a form that has several fields.
  const node = element('form', {}, ...children, element('input', { type: 'submit', hidden: '' }));
  node.addEventListener('submit', (event) => {
    event.preventDefault();
    onSubmit();
  });
  return node;
}

export function textInput(attributes: Record<string, string> = {}): HTMLInputElement {
  const verbatim = { autocomplete: 'off', autocapitalize: 'off', spellcheck: 'false' };
  return element('input', { ...verbatim, ...attributes }) as HTMLInputElement;
}

export interface Choice<Value> {
  node: HTMLSelectElement;
  value(): Value;
}

export function choose<Value>(options: [value: Value, text: string][], first: Value): Choice<Value> {
  const nodes = options.map(([value, text]) => element('option', { selected: value === first && '' }, text));
  const node = element('select', {}, ...nodes) as HTMLSelectElement;
  return { node, value: () => options[node.selectedIndex]![0] };
}

let fields = 0;

export function field(label: string, control: HTMLElement, hint?: string): HTMLElement {
  control.id = `field-${fields++}`;
  const small = !!hint && element('small', { class: 'muted' }, hint);
  return element('div', { class: 'field' }, element('label', { for: control.id }, label), control, small);
}

/** Where a form says what is wrong. */
export function problemLine(text = ''): HTMLElement {
  return element('p', { class: 'problem', role: 'alert' }, text);
}

/** A text to take elsewhere, with a button that copies it. */
export function copyField(label: string, text: string): HTMLElement {
  const input = textInput({ readonly: '', value: text });
  input.addEventListener('focus', () => input.select());
  const copy = button(
    'Copy',
    oneAtATime(() => copyText(text, copy), toast),
  );
  copy.setAttribute('aria-label', `Copy: ${label}`);
  const node = field(label, input);
  node.append(element('div', { class: 'copy' }, input, copy));
  return node;
}

/** Has `control` say for a moment that it was done. */
export async function copyText(text: string, control: HTMLElement): Promise<void> {
  try {
    await navigator.clipboard.writeText(text);
  } catch {
    copySelection(text, control);
  }
  control.textContent = 'Copied';
  setTimeout(() => (control.textContent = 'Copy'), 2000);
}

/** On plain HTTP a page has no `navigator.clipboard`. */
function copySelection(text: string, control: HTMLElement): void {
  const input = textInput({ readonly: '', value: text, class: 'off-screen' });
  // Beside the control, since all that is outside an open dialog is inert.
  control.after(input);
  input.focus({ preventScroll: true });
  input.select();
  const copied = document.execCommand('copy');
  input.remove();
  control.focus();
  if (!copied) throw new Error(`The browser does not let this page copy. Copy it by hand: ${text}`);
}
