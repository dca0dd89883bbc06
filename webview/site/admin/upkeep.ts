import type { UpkeepTask } from '../../../core/protocol/overview';
import { element, type Child } from '../../components/dom';
import { LiveTable } from '../base/live-table';
import { ago, when } from '../base/wording';
import { failureText, sectionNode, vaultLink, type Section } from './section';

/** That of one vault, or with null of all. */
export function upkeepSection(only: string | null): Section {
  const table = new LiveTable(['Vault', 'Thinning and pruning', 'Check of stored data'], '');
  return {
    node: sectionNode('Upkeep', [], table.node),
    update({ vaults, now }) {
      const rows = vaults
        .filter(({ name }) => (only ?? name) === name)
        .map(({ name, upkeep }): [string, Child[]] => [
          name,
          [only ?? vaultLink(name), ...[upkeep.prune, upkeep.scrub].map((task) => taskCell(task, Date.parse(now)))],
        ]);
      table.update(rows);
    },
  };
}

function taskCell({ lastAt, nextAt, error }: UpkeepTask, now: number): HTMLElement {
  const last: Child[] = lastAt ? ['Last done ', ago(lastAt, now)] : ['Not done yet'];
  const next: Child[] = !nextAt ? ['Turned off'] : Date.parse(nextAt) <= now ? ['Due now'] : ['Next: ', when(nextAt)];
  return element(
    'div',
    { class: 'long' },
    element('div', {}, ...last),
    element('div', { class: 'muted' }, ...next),
    !!error && failureText(`The last try failed: ${error}`),
  );
}
