import { messageOf } from '../../core/base/errors';
import { joinLink, parseJoinCode } from '../../core/base/join-code';
import type { JoinOffer } from '../../core/protocol/invites';
import type { IssuedKey } from '../../core/protocol/keys';
import { element, type Child } from '../components/dom';
import { button, spinner } from '../components/toolkit';
import { Api, isTransient, randomId, serviceAddress } from './base/api';
import { copyField, problemLine } from './base/forms';
import { facts, notice, oneAtATime, paragraph } from './base/pieces';
import { TabValue } from './base/tab-storage';
import { ROLE_NAMES, shown, when } from './base/wording';
import { frontCard } from './sign-in';

/** What an invitation's link opens. Looking at it does not use it up. `enter` signs in with the key that it gave. */
export function joinView(typed: string, enter: (key: string) => void): HTMLElement {
  document.title = 'Invitation · Holdfast';
  const body = element('div', { class: 'stack' }, spinner());
  const show = (title: string, ...rest: Child[]) =>
    body.replaceChildren(element('h2', {}, title), ...rest.filter((child) => child !== false && child !== null));
  const refuse = (why: string) =>
    show('This invitation does not work', problemLine(why), element('a', { href: '#/' }, 'Sign in with a key'));
  const code = parseJoinCode(typed);
  if (code === null) {
    refuse('This link is cut short or altered. Copy all of it, or ask for a new one.');
    return frontCard(body);
  }
  const api = new Api(code);
  // A repeat with the same attempt gives the same key, so neither a lost reply nor a reload loses it.
  const attempt = new TabValue(`join.${code}`);

  async function accept(): Promise<void> {
    const json = { attempt: attempt.get() ?? randomId() };
    attempt.set(json.attempt);
    const { key, vault } = await api.json<IssuedKey>('/join', { method: 'POST', json });
    const open = () => {
      attempt.set(null);
      enter(key);
    };
    show(
      `You have joined ${vault}`,
      notice('Save this key now, in a password manager for example. It is not shown again.'),
      copyField('Your key', key),
      copyField('To back up from a computer, run this and paste the key', `holdfast login ${serviceAddress()}`),
      button('Open the vault', open, 'primary'),
    );
  }

  function offer({ vault, name, role, expiresAt, sealed }: JoinOffer): void {
    const problem = problemLine();
    const here = oneAtATime(accept, (error) => (problem.textContent = messageOf(error)));
    show(
      `You are invited to ${vault}`,
      facts([
        ['For', shown(name)],
        ['You get', `your own ${ROLE_NAMES[role]}`],
        ['Open until', when(expiresAt)],
      ]),
      paragraph('The invitation works once: either on a computer that is to back up, or in this browser.'),
      copyField('On a computer, run', `holdfast login "${joinLink(serviceAddress(), code!)}"`),
      sealed && notice('This vault is sealed. You also need its passphrase, and the browser cannot show its files.'),
      problem,
      button('Join in this browser', here, 'primary'),
    );
  }

  const load: () => void = oneAtATime(
    () => (attempt.get() ? accept() : api.json<JoinOffer>('/join').then(offer)),
    (error) => {
      if (!isTransient(error)) return refuse(messageOf(error));
      show('The invitation cannot be read now', problemLine(error.message), button('Try again', load, 'primary'));
    },
  );
  load();
  return frontCard(body);
}
