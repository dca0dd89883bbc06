import type { ErrorBody } from '../../../core/base/errors';
import { formatDuration } from '../../../core/base/units';
import type { Replication, VaultReplica } from '../../../core/protocol/replication';
import { element, setText, type Child } from '../../components/dom';
import { formatCount } from '../../components/format';
import { LiveTable } from '../base/live-table';
import { action, paragraph } from '../base/pieces';
import { ago, span } from '../base/wording';
import { failureText, sectionNode, vaultLink, type AdminContext, type Section } from './section';

/** How far the second service is behind, for one vault, or with null for all. */
export function replicationSection({ api, signal, operator, reload }: AdminContext, only: string | null): Section {
  const about = paragraph();
  const table = new LiveTable(['Vault', 'Lag', 'Last whole copy'], '');
  const copyNow = action('Copy now', async () => {
    setText(copyNow, 'Copying…');
    try {
      const reply = await api.blob('/replicate', { method: 'POST', json: { vaults: only ? [only] : undefined } });
      const last = JSON.parse((await reply.text()).trim().split('\n').at(-1)!) as { error?: ErrorBody };
      // What failed in a single vault is in its row.
      if (last.error) throw new Error(last.error.message);
    } finally {
      setText(copyNow, 'Copy now');
    }
    await reload();
  });

  function row({ vault, syncedAt, pending, lag, error }: VaultReplica, now: number): Child[] {
    const behind =
      pending > 0 ? `${formatDuration(lag)}, ${formatCount(pending, 'snapshot')} waiting` : 'Nothing waits';
    return [
      only ?? vaultLink(vault),
      element('div', { class: 'long' }, element('div', {}, behind), !!error && failureText(error)),
      syncedAt ? ago(syncedAt, now) : 'None yet',
    ];
  }

  return {
    node: sectionNode('Replication', [copyNow], about, table.node),
    async update({ now }) {
      const { url, every, forgets, vaults } = await api.json<Replication>('/replication', { signal });
      copyNow.hidden = !operator || url === null;
      table.node.hidden = url === null;
      const forgetting = `What is forgotten here ${forgets ? 'is forgotten there too' : 'stays there'}.`;
      const none = 'No second service is set up, so nothing is copied from here by itself.';
      setText(about, url === null ? none : `Copied to ${url} every ${span(every).replace(/^1 /, '')}. ${forgetting}`);
      const here = vaults.filter(({ vault }) => (only ?? vault) === vault);
      table.update(here.map((replica) => [replica.vault, row(replica, Date.parse(now))]));
    },
  };
}
