import type { AuditAction, AuditEntry, AuditPage } from '../../../core/protocol/audit';
import { element, type Child } from '../../components/dom';
import { choose, field } from '../base/forms';
import { LiveTable } from '../base/live-table';
import { moreButton, toast } from '../base/pieces';
import { shown, when } from '../base/wording';
import type { AdminContext } from './section';

const ACTIONS: Record<AuditAction, string> = {
  restore: 'Restored',
  read: 'Read content',
  download: 'Downloaded',
  share: 'Shared',
  forget: 'Forgot',
  rewrite: 'Rewrote snapshots',
  rename: 'Renamed a source',
  prune: 'Pruned',
  retention: 'Changed keep rules',
  unprotect: 'Cleared a label or pin',
  quiet: 'Changed a quiet limit',
  seal: 'Changed the seal',
  'key.create': 'Made a key',
  'key.revoke': 'Revoked a key',
  'invite.create': 'Invited',
  'invite.revoke': 'Withdrew an invitation',
  join: 'Joined',
  'vault.create': 'Made a vault',
  'vault.quota': 'Changed a quota',
  'vault.delete': 'Deleted a vault',
};

/** Who did what, newest first. `vaults` are those to choose from, or null for a key that sees one. */
export async function auditView(
  { api, signal }: Pick<AdminContext, 'api' | 'signal'>,
  vaults: string[] | null,
  first = '',
): Promise<HTMLElement> {
  const names = [...new Set([...(vaults ?? []), first])].filter(Boolean);
  const vault = choose([['', 'All'], ...names.map((name): [string, string] => [name, name])], vaults ? first : '');
  const kind = choose([['', 'All'], ...Object.entries(ACTIONS)], '');
  const table = new LiveTable(
    ['When', 'Who', ...(vaults ? ['Vault'] : []), 'What', 'Details', 'From'],
    'Nothing is logged.',
  );
  let page: AuditPage = { entries: [], next: null };
  const more = moreButton('Show older', () => load(page));
  let loads = 0;

  /** `newer` is what is already shown, and stays. */
  async function load(newer?: AuditPage): Promise<void> {
    const turn = ++loads;
    const fields = { vault: vault.value(), action: kind.value(), before: String(newer?.next ?? '') };
    const query = new URLSearchParams(Object.entries(fields).filter(([, value]) => value));
    const { entries, next } = await api.json<AuditPage>(`/audit?${query}`, { signal });
    if (turn !== loads) return;
    page = { entries: [...(newer?.entries ?? []), ...entries], next };
    table.update(page.entries.map((entry) => [String(entry.id), row(entry)]));
    more.hidden = next === null;
  }

  function row(entry: AuditEntry): Child[] {
    return [
      when(entry.time),
      element('span', { title: `Key ${entry.key.id}` }, shown(entry.key.name)),
      ...(vaults ? [entry.vault] : []),
      ACTIONS[entry.action],
      element('span', { class: 'long' }, shown(entry.detail)),
      entry.address,
    ];
  }

  for (const { node } of [vault, kind]) node.addEventListener('change', () => void load().catch(toast));
  await load();
  const filters = element(
    'div',
    { class: 'filter-bar' },
    !!vaults && field('Vault', vault.node),
    field('Action', kind.node),
  );
  return element('div', {}, filters, table.node, more);
}
