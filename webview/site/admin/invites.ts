import { joinLink } from '../../../core/base/join-code';
import { DAY, HOUR } from '../../../core/base/units';
import type { Invite, IssuedInvite, NewInvite } from '../../../core/protocol/invites';
import type { Child } from '../../components/dom';
import { serviceAddress } from '../base/api';
import { ask, tell } from '../base/dialog';
import { choose, copyField, field } from '../base/forms';
import { inline, LiveTable } from '../base/live-table';
import { action, paragraph, rowAction, tag } from '../base/pieces';
import { ago, shown, span, when } from '../base/wording';
import { onlyHereNotice } from '../share/share-dialog';
import { keyFields } from './keys';
import { sectionNode, type AdminContext, type Section } from './section';

const LIFETIMES = [HOUR, DAY, 7 * DAY, 30 * DAY];
const STATES = { open: 'open', used: 'used', expired: 'expired', revoked: 'withdrawn' };

export function invitesSection({ api, signal, reload }: AdminContext, vault: string): Section {
  const none = 'None. An invitation is a link or a code that gives a teammate a key of their own, once.';
  const table = new LiveTable(['For', 'Role', 'Made', 'Open until', ''], none);
  const query = `?vault=${vault}`;

  async function invite(): Promise<void> {
    const key = keyFields();
    const lifetime = choose(
      LIFETIMES.map((length) => [length, span(length)]),
      DAY,
    );
    const run = () => {
      const { expiresIn: keyExpiresIn, ...rest } = key.value();
      const json: NewInvite = { ...rest, keyExpiresIn, expiresIn: lifetime.value() };
      return api.json<IssuedInvite>(`/invites${query}`, { method: 'POST', json });
    };
    const fields = [...key.nodes, field('The invitation is open for', lifetime.node)];
    const made = await ask(`Invite to ${vault}`, fields, [{ text: 'Make invitation', run }]);
    if (!made) return;
    const body = [
      copyField('Link', joinLink(serviceAddress(), made.code)),
      copyField('Or the code alone', made.code),
      paragraph('Send either to them alone. It works once, until ', when(made.expiresAt), ', and is not shown again.'),
      onlyHereNotice(),
    ];
    await Promise.all([tell(`Invitation for ${shown(made.name)}`, body), reload()]);
  }

  function row({ id, name, role, state, createdAt, expiresAt }: Invite, now: number): Child[] {
    const withdraw = () => api.send('DELETE', `/invites/${id}${query}`).finally(reload);
    return [
      inline(shown(name), tag(STATES[state], state === 'open' || state === 'used' ? 'plain' : 'warn')),
      role,
      ago(createdAt, now),
      state === 'open' && when(expiresAt),
      state === 'open' && rowAction('Withdraw', `Withdraw the invitation for ${shown(name)}`, withdraw),
    ];
  }

  return {
    node: sectionNode('Invitations', [action('Invite a teammate', invite, 'primary')], table.node),
    async update({ now }) {
      const { invites } = await api.json<{ invites: Invite[] }>(`/invites${query}`, { signal });
      invites.sort((a, b) => b.createdAt.localeCompare(a.createdAt));
      table.update(invites.map((one) => [one.id, row(one, Date.parse(now))]));
    },
  };
}
