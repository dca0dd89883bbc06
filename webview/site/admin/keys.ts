import { DAY } from '../../../core/base/units';
import type { IssuedKey, KeySummary, NewKey } from '../../../core/protocol/keys';
import type { Role } from '../../../core/protocol/snapshots';
import { element, type Child } from '../../components/dom';
import { ask, tell } from '../base/dialog';
import { choose, copyField, field, textInput } from '../base/forms';
import { inline, LiveTable } from '../base/live-table';
import { action, notice, paragraph, rowAction, tag } from '../base/pieces';
import { ago, ROLE_RIGHTS, shown, span, when } from '../base/wording';
import { sectionNode, type AdminContext, type Section } from './section';

const LIFETIMES = [DAY, 7 * DAY, 30 * DAY, 90 * DAY, 365 * DAY];

/** The fields that describe a key, for a new one and for an invitation. */
export function keyFields(): { nodes: HTMLElement[]; value(): NewKey } {
  const name = textInput({ maxlength: '100' });
  const roles = Object.entries(ROLE_RIGHTS).map(([role, rights]): [Role, string] => [
    role as Role,
    `${role}: ${rights}`,
  ]);
  const role = choose(roles, 'append');
  const lengths = LIFETIMES.map((length): [number, string] => [length, span(length)]);
  const lifetime = choose<number | undefined>([[undefined, 'Until it is revoked'], ...lengths], undefined);
  return {
    nodes: [
      field('Name', name, 'Whose key it is. The audit log and snapshots show it.'),
      field('Role', role.node),
      field('The key lasts', lifetime.node),
    ],
    value() {
      if (name.value.trim() === '') throw new Error('Give a name, so that the key can be told from the others.');
      return { name: name.value.trim(), role: role.value(), expiresIn: lifetime.value() };
    },
  };
}

export function keysSection({ api, signal, reload }: AdminContext, vault: string): Section {
  const none = vault === 'default' ? "No keys but the operator's." : 'No keys yet, so nobody can use this vault.';
  const table = new LiveTable(['Name', 'Id', 'Role', 'Last used', 'Made', 'Ends', ''], none);
  const query = `?vault=${vault}`;

  async function create(): Promise<void> {
    const fields = keyFields();
    const run = () => api.json<IssuedKey>(`/keys${query}`, { method: 'POST', json: fields.value() });
    const hint = paragraph('For a script or a server. A teammate is better invited, so that no key is passed around.');
    const made = await ask('New key', [hint, ...fields.nodes], [{ text: 'Make key', run }]);
    if (!made) return;
    const body = [copyField('Key', made.key), notice('Copy it now. It is not shown again.')];
    await Promise.all([tell(`Key of ${shown(made.name)}`, body), reload()]);
  }

  async function revoke({ id, name }: KeySummary): Promise<void> {
    const effect = paragraph(
      'Whoever has it can no longer back up, restore or sign in, and the links that it made stop working. ' +
        'Its snapshots stay. It cannot be undone.',
    );
    const run = () => api.send('DELETE', `/keys/${id}${query}`);
    await ask(`Revoke the key of ${shown(name)}?`, [effect], [{ text: 'Revoke', danger: true, run }]);
    await reload();
  }

  function row(key: KeySummary, now: number): Child[] {
    const { name, role, state, lastUsedAt } = key;
    const end = key.revokedAt ?? key.expiresAt;
    return [
      inline(shown(name), state !== 'valid' && tag(state, 'warn')),
      element('code', {}, key.id),
      role,
      lastUsedAt ? ago(lastUsedAt, now) : 'No use known',
      ago(key.createdAt, now),
      end ? when(end) : 'Never',
      state === 'valid' && rowAction('Revoke', `Revoke the key of ${shown(name)}`, () => revoke(key)),
    ];
  }

  return {
    node: sectionNode('Keys', [action('New key', create)], table.node),
    async update({ now }) {
      const { keys } = await api.json<{ keys: KeySummary[] }>(`/keys${query}`, { signal });
      keys.sort((a, b) => Number(b.state === 'valid') - Number(a.state === 'valid'));
      table.update(keys.map((key) => [key.id, row(key, Date.parse(now))]));
    },
  };
}
