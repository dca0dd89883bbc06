import type { LinkPage, ListedLink } from '../../../core/protocol/uploads';
import { element, type Child } from '../../components/dom';
import { serviceAddress } from '../base/api';
import { ask } from '../base/dialog';
import { copyText } from '../base/forms';
import { inline, LiveTable } from '../base/live-table';
import { blank, glyph, moreButton, paragraph, rowAction, viewHead } from '../base/pieces';
import { hrefOf, linkTo } from '../base/place';
import type { View, ViewContext } from '../base/view';
import { ago, fullPath, shown, when } from '../base/wording';

const KINDS = { file: 'Downloading the file', folder: 'Downloading the folder', upload: 'Uploading to this path' };

/** The links that still work, whether they were made here, by `holdfast share` or through the API. */
export async function linksView({ api, info, signal }: ViewContext): Promise<View> {
  const none = blank(glyph('link'), 'No links', paragraph('To make one, open a file or a folder and press Share.'));
  const table = new LiveTable(['Name', 'Allows', 'Made by', 'Made', 'Works until', ''], none);
  const more = moreButton('Show older', load);
  let links: ListedLink[] = [];
  let before = '';

  async function load(): Promise<void> {
    const page = await api.json<LinkPage>(`/links?limit=200${before && `&before=${before}`}`, { signal });
    links = [...links, ...page.links];
    before = page.next ?? '';
    more.hidden = page.next === null;
    paint();
  }

  function paint(): void {
    table.update(links.map((link) => [link.id, row(link)]));
  }

  function row(link: ListedLink): Child[] {
    const { source, snapshot, path } = link;
    const name = fullPath(source, path);
    const copy: HTMLElement = rowAction('Copy', `Copy the link to ${name}`, () =>
      copyText(serviceAddress() + link.url, copy),
    );
    return [
      element('a', { href: linkTo({ source, snapshot, href: hrefOf(path) }) }, name),
      KINDS[link.kind],
      shown(link.madeBy ?? 'the operator'),
      ago(link.createdAt),
      when(link.expiresAt),
      inline(
        copy,
        rowAction('Revoke', `Revoke the link to ${name}`, () => revoke(link, name)),
      ),
    ];
  }

  async function revoke(link: ListedLink, name: string): Promise<void> {
    const run = async () => {
      await api.send('DELETE', `/links/${link.id}`);
      links = links.filter(({ id }) => id !== link.id);
      paint();
    };
    const effect = paragraph('It stops working at once. What was already downloaded is not taken back.');
    await ask(`Revoke the link to ${name}?`, [effect], [{ text: 'Revoke', danger: true, run }]);
  }

  await load();
  const whose = info.role === 'admin' ? "All of this vault's links" : 'The links of this key';
  const node = element('div', {}, viewHead('Links'), paragraph(`${whose} that still work.`), table.node, more);
  return { title: 'Links', node };
}
