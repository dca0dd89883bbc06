import { messageOf } from '../../core/base/errors';
import { element } from '../components/dom';
import { icon } from '../components/icon';
import { button } from '../components/toolkit';
import { form, paragraph } from './pieces';

export function signInView(signIn: (key: string) => Promise<void>, problem: string): HTMLElement {
  const input = element('input', { id: 'key', type: 'password', autocomplete: 'off' }) as HTMLInputElement;
  const alert = element('p', { class: 'problem', role: 'alert' }, problem);
  const submit = () => {
    const key = input.value.trim();
    if (/^[ -~]+$/.test(key)) signIn(key).catch((error) => (alert.textContent = messageOf(error)));
    else alert.textContent = key ? 'An API key has only ASCII characters. Copy it again.' : 'Enter an API key.';
  };
  requestAnimationFrame(() => input.focus());
  return element(
    'main',
    { class: 'sign-in card' },
    element('h1', { class: 'brand' }, icon('protected'), 'Holdfast'),
    paragraph('Browse your snapshots, download from them, and upload files.'),
    form(submit, element('label', { for: 'key' }, 'API key'), input, alert, button('Sign in', submit, 'primary')),
    paragraph('The key is kept in this tab until you sign out or close it.'),
    !isSecureContext && paragraph('This connection is not encrypted, so others on the network can read the key.'),
  );
}
