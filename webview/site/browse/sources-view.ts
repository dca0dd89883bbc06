import { isSourceName, SOURCE_NAME_RULE } from '../../../core/base/source-name';
import type { StoredSource } from '../../../core/protocol/snapshots';
import { element, type Child } from '../../components/dom';
import { formatBytes, formatNumber } from '../../components/format';
import { button } from '../../components/toolkit';
import { form, problemLine, textInput } from '../base/forms';
import { LiveTable } from '../base/live-table';
import { blank, glyph, paragraph, viewHead } from '../base/pieces';
import { linkTo, topOf } from '../base/place';
import type { View, ViewContext } from '../base/view';
import { ago, shown } from '../base/wording';

export async function sourcesView({ api, info, signal }: ViewContext): Promise<View> {
  const command = element('code', {}, 'holdfast backup');
  const hint = paragraph('Back up a workspace from the editor, or a folder with ', command, '.');
  const table = new LiveTable(
    ['Name', 'Snapshots', 'Files', 'Size', 'Latest'],
    blank(glyph('folder'), 'No sources yet', hint),
  );
  const refresh = async () => {
    const { sources } = await api.json<{ sources: StoredSource[] }>('/sources', { signal });
    table.update(sources.map((source) => [source.name, row(source)]));
  };
  await refresh();
  const problem = problemLine();
  const head = viewHead('Sources', info.role !== 'read' && newSourceForm(problem));
  const destination = 'Open a source to upload into it, or give the name of a new one.';
  return { title: 'Sources', node: element('div', {}, head, problem, table.node), destination, refresh };
}

export function sealedView(): View {
  const node = blank(
    glyph('lock'),
    'This vault is sealed',
    paragraph(
      'Its names and contents are encrypted before they leave your machines. The service does not have the ' +
        'passphrase, so it can neither show files here nor take uploads.',
    ),
    paragraph('To browse it, use the editor, or run ', element('code', {}, 'holdfast webdav'), ' with the passphrase.'),
  );
  return { title: 'Sealed', node, destination: 'A sealed vault takes no uploads.' };
}

function row({ name, snapshots, latest: { details, time } }: StoredSource): Child[] {
  const totals = typeof details === 'string' ? null : details.totals;
  const mark = element('span', { class: 'mark' }, glyph('folder'));
  return [
    element('a', { class: 'name', href: linkTo(topOf(name)) }, mark, shown(name)),
    formatNumber(snapshots),
    totals && formatNumber(totals.files),
    totals && formatBytes(totals.bytes),
    ago(time),
  ];
}

/** A source begins with its first upload, so this only goes to the place where that is dropped. */
function newSourceForm(problem: HTMLElement): HTMLElement {
  const label = 'Name of a new source';
  const input = textInput({ 'aria-label': label, placeholder: label });
  const go = () => {
    const name = input.value.trim().normalize('NFC');
    if (isSourceName(name)) return void (location.hash = linkTo(topOf(name)));
    problem.textContent = name && `"${shown(name)}" cannot name a source. ${SOURCE_NAME_RULE}`;
    input.focus();
  };
  input.addEventListener('input', () => (problem.textContent = ''));
  return form(go, input, button('New source', go));
}
