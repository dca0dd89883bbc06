import { hasCode, messageOf } from '../../core/base/errors';
import { parseJoinCode, parseJoinLink } from '../../core/base/join-code';
import { element, type Child } from '../components/dom';
import { icon } from '../components/icon';
import { button } from '../components/toolkit';
import { field, form, problemLine, textInput } from './base/forms';
import { oneAtATime, paragraph } from './base/pieces';

/** The frame of the pages that come before a vault. */
export function frontCard(...children: Child[]): HTMLElement {
  const brand = element('h1', { class: 'brand' }, icon('protected'), 'Holdfast');
  const plain =
    !isSecureContext && paragraph('This connection is not encrypted, so others on the network can read the key.');
  return element('main', { class: 'front card' }, brand, ...children, plain);
}

export function signInView(signIn: (key: string) => Promise<void>, problem: string): HTMLElement {
  const input = textInput({ type: 'password' });
  const alert = problemLine(problem);
  const tryKey = async () => {
    const typed = input.value.trim();
    if (!typed) throw new Error('Enter an API key.');
    if (!/^[ -~]+$/.test(typed)) throw new Error('An API key has only ASCII characters. Copy it again.');
    try {
      await signIn(typed);
    } catch (error) {
      // Only now, since an operator may have chosen a key that looks like a code.
      const code = hasCode(error, 'unauthorized') && (parseJoinLink(typed)?.code ?? parseJoinCode(typed));
      if (!code) throw error;
      location.hash = `#/:join/${code}`;
    }
  };
  const submit = oneAtATime(tryKey, (error) => (alert.textContent = messageOf(error)));
  requestAnimationFrame(() => input.focus());
  return frontCard(
    paragraph('Browse your snapshots, download from them, and upload files.'),
    form(submit, field('API key', input, 'Or the code of an invitation.'), alert, button('Sign in', submit, 'primary')),
    paragraph('The key is kept in this tab until you sign out or close it.'),
  );
}

/** For a tab that has a key, while the service cannot say what it is worth. */
export function waitingView(problem: string, tryNow: () => void, signOut: () => void): HTMLElement {
  return frontCard(
    element('h2', {}, 'Waiting for the service'),
    problemLine(problem),
    paragraph('You are still signed in. The page keeps trying, and goes on by itself.'),
    element('div', { class: 'actions' }, button('Try now', tryNow, 'primary'), button('Sign out', signOut)),
  );
}
