import { SECOND } from '../../../core/base/units';
import type { Overview } from '../../../core/protocol/overview';
import { element } from '../../components/dom';
import { blank, breadcrumbs, glyph, paragraph, viewHead } from '../base/pieces';
import type { View, ViewContext } from '../base/view';
import { alertsSection } from './alerts';
import { auditView } from './audit-view';
import { invitesSection } from './invites';
import { keysSection } from './keys';
import { replicationSection } from './replication';
import type { AdminContext, Section } from './section';
import { sourcesSection } from './sources';
import { upkeepSection } from './upkeep';
import { deleteSection, usageSection, vaultsSection } from './vaults';

const REFRESH_EVERY = 15 * SECOND;

/** `path` is what follows `#/:admin`: nothing, `vaults/NAME`, `log`, or `log/NAME`. */
export async function adminView({ api, info, signal }: ViewContext, path: string[]): Promise<View> {
  if (info.role !== 'admin') {
    const hint = paragraph('Sign out, and sign in with a key that has the role "admin".');
    return { title: 'Admin', node: blank(glyph('lock'), 'This page needs an admin key', hint) };
  }
  const read = () => api.json<Overview>('/overview', { signal });
  const first = await read();
  const { operator } = first;
  const [part, named] = path;
  const top = element('a', { href: '#/:admin' }, 'Admin');
  if (part === 'log') {
    const vaults = operator ? first.vaults.map(({ name }) => name) : null;
    const head = viewHead(breadcrumbs([top], 'Audit log'));
    return { title: 'Audit log', node: element('div', {}, head, await auditView({ api, signal }, vaults, named)) };
  }

  // Any other admin has one vault, so its page is their whole admin page.
  const vault = named ?? (operator ? null : info.vault);
  const exists = ({ vaults }: Overview) => vault === null || vaults.some(({ name }) => name === vault);
  if (!exists(first)) return noSuchVault(top);
  const update = (overview: Overview) => Promise.all(sections.map(async (section) => section.update(overview)));
  const refresh = async () => {
    const overview = await read();
    if (!exists(overview)) return noSuchVault(top);
    await update(overview);
  };
  const context: AdminContext = { api, signal, operator, reload: async () => void (await refresh()) };
  const sections = vault === null ? serviceSections(context) : vaultSections(context, vault);
  await update(first);

  const title = vault === null ? 'Admin' : `Vault ${vault}`;
  const log = element('a', { href: `#/:admin/log${operator && vault ? `/${vault}` : ''}` }, 'Audit log');
  const head = viewHead(operator && vault ? breadcrumbs([top], title) : title, log);
  const node = element('div', {}, head, ...sections.map((section) => section.node));
  return { title, node, refresh, refreshEvery: REFRESH_EVERY };
}

function serviceSections(context: AdminContext): Section[] {
  return [alertsSection(context, null), vaultsSection(context), upkeepSection(null), replicationSection(context, null)];
}

function vaultSections(context: AdminContext, vault: string): Section[] {
  const parts = [alertsSection, usageSection, sourcesSection, keysSection, invitesSection];
  return [
    ...parts.map((part) => part(context, vault)),
    upkeepSection(vault),
    replicationSection(context, vault),
    ...(context.operator && vault !== 'default' ? [deleteSection(context, vault)] : []),
  ];
}

function noSuchVault(top: HTMLElement): View {
  const hint = paragraph('It does not exist, or this key cannot manage it. Go back to ', top.cloneNode(true), '.');
  return { title: 'Not found', node: blank(glyph('lock'), 'No such vault', hint) };
}
