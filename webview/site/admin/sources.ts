import { DAY, HOUR } from '../../../core/base/units';
import type { QuietAfter, QuietLimits } from '../../../core/protocol/alerts';
import type { SourceOverview } from '../../../core/protocol/overview';
import { element, setText, type Child } from '../../components/dom';
import { formatNumber } from '../../components/format';
import { ask } from '../base/dialog';
import { choose, field } from '../base/forms';
import { inline, LiveTable } from '../base/live-table';
import { action, paragraph, rowAction, tag } from '../base/pieces';
import { ago, shown, span } from '../base/wording';
import { sectionNode, type AdminContext, type Section } from './section';

const LIMITS = [HOUR, 6 * HOUR, DAY, 2 * DAY, 3 * DAY, 7 * DAY, 14 * DAY, 30 * DAY];

const limitText = (limit: QuietAfter) => (limit === 'never' ? 'Never' : span(limit));

/** Each source's age, and how long it may be quiet before it raises an alert. */
export function sourcesSection({ api, reload }: AdminContext, vault: string): Section {
  const table = new LiveTable(['Name', 'Last backup', 'By', 'Snapshots', 'Alert when quiet for'], 'No sources yet.');
  const note = paragraph();
  const path = `/alerts/quiet?vault=${vault}`;

  /** Without a source, it is the vault's default. */
  async function changeLimit(title: string, source?: string): Promise<void> {
    const limits = await api.json<QuietLimits>(path);
    const own = limits.sources.find((one) => one.source === source)?.quietAfter ?? null;
    const current = source === undefined ? limits.default : own;
    const lengths = [...new Set([...LIMITS, ...(typeof current === 'number' ? [current] : [])])].sort((a, b) => a - b);
    const options = [...lengths, 'never' as const].map((limit): [QuietAfter | null, string] => [
      limit,
      limitText(limit),
    ]);
    if (source !== undefined) options.unshift([null, `As the vault: ${limitText(limits.default).toLowerCase()}`]);
    const limit = choose(options, current);
    const run = () => api.send('PUT', path, { source, quietAfter: limit.value() });
    await ask(title, [field('Raise an alert after no backup for', limit.node)], [{ text: 'Save', run }]);
    await reload();
  }

  function row(source: SourceOverview, sealed: boolean, now: number): Child[] {
    const { lastAt, lastGoodAt, madeBy, quietAfter } = source;
    // As alerts and the audit log name it.
    const name = sealed ? `sealed:${shown(source.name.slice(0, 8))}` : shown(source.name);
    const isQuiet = quietAfter !== 'never' && now - Date.parse(lastAt) > quietAfter;
    const lastGood = lastGoodAt ? ['last whole one ', ago(lastGoodAt, now)] : ['none is whole'];
    return [
      inline(name, isQuiet && tag('quiet', 'bad')),
      inline(ago(lastAt, now), lastGoodAt !== lastAt && element('span', { class: 'failure' }, ...lastGood)),
      madeBy ? shown(madeBy.name) : 'Not known',
      formatNumber(source.snapshots),
      inline(
        limitText(quietAfter),
        rowAction('Change', `Change the alert of ${name}`, () => changeLimit(`Alert for ${name}`, source.name)),
      ),
    ];
  }

  const changeDefault = action('Alert when quiet…', () => changeLimit('Alert for all sources'));
  return {
    node: sectionNode('Sources', [changeDefault], table.node, note),
    update({ vaults, now }) {
      const { sources, sealed, quietAfter } = vaults.find(({ name }) => name === vault)!;
      table.update(sources.map((source) => [source.name, row(source, sealed, Date.parse(now))]));
      const rule =
        quietAfter === 'never' ? 'raises no alert when it goes quiet' : `may be quiet for ${span(quietAfter)}`;
      setText(note, `A source with no limit of its own ${rule}.`);
    },
  };
}
