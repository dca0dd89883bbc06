import type { Alert, AlertTest } from '../../../core/protocol/alerts';
import { element, type Child } from '../../components/dom';
import { tell } from '../base/dialog';
import { inline, LiveTable } from '../base/live-table';
import { action, paragraph, tag } from '../base/pieces';
import { ago, shown } from '../base/wording';
import { failureText, sectionNode, vaultLink, type AdminContext, type Section } from './section';

const KINDS: Record<Alert['kind'], string> = {
  quiet: 'Quiet source',
  damage: 'Damage',
  healed: 'Healed damage',
  quota: 'Quota',
  disk: 'Disk',
  upkeep: 'Upkeep',
  replica: 'Replica',
};
const CLEARED_SHOWN = 10;

/** Those of one vault, or with null of the whole service. */
export function alertsSection({ api, signal, operator }: AdminContext, vault: string | null): Section {
  const open = new LiveTable(['Alert', 'What is wrong', 'Raised'], 'No alert is open.');
  const cleared = new LiveTable(['Alert', 'What was wrong', 'Cleared'], '');
  const past = element('details', {}, element('summary', {}, 'Cleared lately'), cleared.node);

  async function sendTest(): Promise<void> {
    const { results } = await api.json<AlertTest>('/alerts/test', { method: 'POST' });
    const lines = results.map(({ target, error }) => paragraph(`${target}: `, error ? failureText(error) : 'sent'));
    const none = paragraph(
      'Alerts are sent nowhere yet, so only this page, the editor and "holdfast status" show them. ' +
        '"holdfast serve --help" lists the flags for a webhook and for e-mail.',
    );
    await tell('Test alert', results.length > 0 ? lines : [none]);
  }

  return {
    node: sectionNode('Alerts', [operator && vault === null && action('Send a test', sendTest)], open.node, past),
    async update({ now }) {
      const { alerts } = await api.json<{ alerts: Alert[] }>('/alerts?cleared=true', { signal });
      const here = alerts.filter((alert) => vault === null || (alert.vault ?? vault) === vault);
      const row = (alert: Alert): [string, Child[]] => [
        String(alert.id),
        [
          inline(
            tag(KINDS[alert.kind], alert.clearedAt ? 'plain' : 'bad'),
            vault === null && !!alert.vault && vaultLink(alert.vault),
          ),
          element('span', { class: 'long' }, shown(alert.message)),
          ago(alert.clearedAt ?? alert.raisedAt, Date.parse(now)),
        ],
      ];
      const over = here.filter(({ clearedAt }) => clearedAt).sort((a, b) => b.clearedAt!.localeCompare(a.clearedAt!));
      open.update(here.filter(({ clearedAt }) => !clearedAt).map(row));
      cleared.update(over.slice(0, CLEARED_SHOWN).map(row));
      past.hidden = over.length === 0;
    },
  };
}
