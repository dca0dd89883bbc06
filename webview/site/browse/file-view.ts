import { hasCode } from '../../../core/base/errors';
import type { FileEntry, Preview } from '../../../core/protocol/uploads';
import { element } from '../../components/dom';
import { formatBytes } from '../../components/format';
import { blank, facts, glyph, notice, paragraph } from '../base/pieces';
import { apiPath, type Place } from '../base/place';
import { thumbnail } from './thumbnail';
import type { ViewContext } from '../base/view';
import { shown, when } from '../base/wording';

export async function fileView(context: ViewContext, place: Place, entry: FileEntry): Promise<HTMLElement> {
  const about = facts([
    ['Size', entry.kind === 'file' && formatBytes(entry.size)],
    ['Modified', when(entry.modified)],
    ['Type', entry.contentType],
    ...Object.entries(entry.metadata ?? {}).map((pair) => pair.map(shown) as [string, string]),
  ]);
  const body = await preview(context, place, entry).catch((error) => {
    if (hasCode(error, 'too_large', 'unsupported_type', 'damaged')) return noPreview(error.message);
    throw error;
  });
  return element('div', {}, about, body);
}

async function preview(context: ViewContext, place: Place, entry: FileEntry): Promise<HTMLElement> {
  if (entry.kind === 'symlink')
    return blank(glyph('symlink'), 'A symlink', paragraph(`→ ${shown(entry.target ?? '')}`));
  if (entry.size === 0) return blank(glyph('file'), 'This file is empty');
  const { api, signal } = context;
  const { text, truncated, image } = await api.json<Preview>(apiPath('previews', place), { signal });
  if (image) return element('div', { class: 'picture card' }, await thumbnail(context, place, 1024, shown(entry.name)));
  if (text === null) return noPreview('This file is not text. Download it to open it.');
  const cut = truncated && notice('Only the start of the file is shown. Download it for the rest.');
  return element('div', {}, cut, element('pre', { class: 'card' }, text));
}

function noPreview(why: string): HTMLElement {
  return blank(glyph('file'), 'No preview', paragraph(why));
}
