import { parseBytes } from '../../../core/base/units';
import type { VaultOverview } from '../../../core/protocol/overview';
import { element, setText, type Child } from '../../components/dom';
import { formatBytes, formatCount, formatNumber } from '../../components/format';
import { ask } from '../base/dialog';
import { field, textInput } from '../base/forms';
import { inline, LiveTable } from '../base/live-table';
import { action, facts, paragraph, tag } from '../base/pieces';
import { ago } from '../base/wording';
import { failureText, sectionNode, vaultLink, type AdminContext, type Section } from './section';

const QUOTA_HINT = 'Such as 50 GiB. Leave it empty for no limit.';

/** Every vault, for the operator. */
export function vaultsSection({ api }: AdminContext): Section {
  const table = new LiveTable(['Name', 'Used', 'Sources', 'Snapshots', 'Last backup'], '');
  const disk = paragraph();

  async function create(): Promise<void> {
    const [name, quota] = [textInput(), textInput()];
    const run = async () => {
      const json = { name: name.value.trim(), quotaBytes: parseQuota(quota.value) };
      await api.send('POST', '/vaults', json);
      return json.name;
    };
    const body = [field('Name', name, 'Lower-case letters, digits, - and _.'), field('Quota', quota, QUOTA_HINT)];
    const made = await ask('New vault', body, [{ text: 'Make vault', run }]);
    if (made) location.hash = `#/:admin/vaults/${made}`;
  }

  return {
    node: sectionNode('Vaults', [action('New vault', create)], table.node, disk),
    update({ vaults, now, disk: room }) {
      table.update(vaults.map((vault) => [vault.name, vaultRow(vault, Date.parse(now))]));
      disk.hidden = !room;
      if (room) setText(disk, `The disk has ${formatBytes(room.freeBytes)} free of ${formatBytes(room.totalBytes)}.`);
    },
  };
}

export function usageSection({ api, operator, reload }: AdminContext, name: string): Section {
  const body = element('div');
  let quotaBytes: number | null = null;

  async function changeQuota(): Promise<void> {
    const rounded = quotaBytes === null ? '' : formatBytes(quotaBytes);
    const quota = textInput({ value: rounded });
    const run = async () => {
      if (quota.value !== rounded) await api.send('PATCH', `/vaults/${name}`, { quotaBytes: parseQuota(quota.value) });
    };
    await ask(`Quota of ${name}`, [field('Quota', quota, QUOTA_HINT)], [{ text: 'Save', run }]);
    await reload();
  }

  return {
    node: sectionNode('Usage', [operator && action('Change quota', changeQuota)], body),
    update({ vaults }) {
      const { usage, sealed } = vaults.find((vault) => vault.name === name)!;
      const { snapshots, damagedObjects } = usage;
      quotaBytes = usage.quotaBytes;
      const next = facts([
        ['Used', used(usage)],
        ['Quota', quotaBytes === null && 'None'],
        ['Snapshots', formatNumber(snapshots)],
        ['Damage', damagedObjects > 0 ? failureText(formatCount(damagedObjects, 'object')) : 'None known'],
        ['Sealed', sealed ? 'Yes' : 'No'],
      ]);
      if (!next.isEqualNode(body.firstChild)) body.replaceChildren(next);
    },
  };
}

export function deleteSection({ api }: AdminContext, name: string): Section {
  let contents = '';

  async function remove(): Promise<void> {
    const typed = textInput();
    const run = async () => {
      if (typed.value.trim() !== name) throw new Error(`Type ${name} to delete this vault.`);
      await api.send('DELETE', `/vaults/${name}?confirm=${name}`);
      return true;
    };
    const effect = paragraph(`This destroys ${contents}, and ends all of its keys and links. It cannot be undone.`);
    const copies = paragraph('A copy on a second service is not deleted.');
    const body = [effect, copies, field('The name of the vault', typed)];
    if (await ask(`Delete the vault ${name}?`, body, [{ text: 'Delete for good', danger: true, run }])) {
      location.replace('#/:admin');
    }
  }

  const button = action('Delete vault', remove);
  button.classList.add('danger');
  return {
    node: sectionNode('Delete', [button], paragraph('Removes the vault with all its snapshots, keys and links.')),
    update({ vaults }) {
      const { usage, sources } = vaults.find((vault) => vault.name === name)!;
      const counts = `${formatCount(usage.snapshots, 'snapshot')} of ${formatCount(sources.length, 'source')}`;
      contents = `${counts} (${formatBytes(usage.storedBytes)})`;
    },
  };
}

function vaultRow({ name, sealed, usage, sources }: VaultOverview, now: number): Child[] {
  const last = sources
    .map(({ lastAt }) => lastAt)
    .sort()
    .at(-1);
  return [
    inline(vaultLink(name), sealed && tag('sealed'), usage.damagedObjects > 0 && tag('damaged', 'bad')),
    used(usage),
    formatNumber(sources.length),
    formatNumber(usage.snapshots),
    last ? ago(last, now) : 'Never',
  ];
}

/** With a quota it is what counts against that, as in the alert and in the refusal of a backup. */
function used({ storedBytes, countedBytes = storedBytes, quotaBytes }: VaultOverview['usage']): Child {
  if (quotaBytes === null) return formatBytes(storedBytes);
  const fill = element('div', { class: 'bar-fill' });
  fill.style.width = `${Math.min(100, (100 * countedBytes) / quotaBytes)}%`;
  const text = `${formatBytes(countedBytes)} of ${formatBytes(quotaBytes)}`;
  return element('div', { class: 'quota' }, text, element('div', { class: 'bar' }, fill));
}

function parseQuota(typed: string): number | null {
  if (typed.trim() === '') return null;
  // "50" would be 50 bytes, and would stop every backup.
  if (/^[\d.\s]+$/.test(typed)) throw new Error(`Give the quota a unit, such as ${typed.trim()} GiB.`);
  return parseBytes(typed, 'The quota');
}
