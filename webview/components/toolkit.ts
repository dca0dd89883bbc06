/** The only module that knows the toolkit, which is archived upstream. */
import {
  provideVSCodeDesignSystem,
  vsCodeButton,
  vsCodeProgressRing,
  vsCodeRadio,
  vsCodeRadioGroup,
  type RadioGroup,
} from '@vscode/webview-ui-toolkit';
import { element } from './dom';

provideVSCodeDesignSystem().register(vsCodeButton(), vsCodeProgressRing(), vsCodeRadio(), vsCodeRadioGroup());

export function button(
  text: string,
  onClick: () => void,
  appearance: 'primary' | 'secondary' = 'secondary',
): HTMLElement {
  const made = element('vscode-button', { appearance }, text);
  made.addEventListener('click', onClick);
  return made;
}

export function spinner(): HTMLElement {
  return element('vscode-progress-ring', { 'aria-hidden': 'true' });
}

export function choice<Value extends string>(
  label: string,
  options: Record<Value, string>,
  value: Value,
  onChange: (value: Value) => void,
): HTMLElement {
  const radios = Object.entries<string>(options).map(([name, text]) =>
    element('vscode-radio', { value: name, checked: name === value && '' }, text),
  );
  const group = element('vscode-radio-group', { 'aria-label': label, value }, ...radios) as RadioGroup;
  group.addEventListener('change', () => onChange(group.value as Value));
  return group;
}
