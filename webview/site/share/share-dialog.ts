import { DAY, HOUR, SECOND } from '../../../core/base/units';
import type { FileVersion, Link } from '../../../core/protocol/uploads';
import { element } from '../../components/dom';
import { serviceAddress } from '../base/api';
import { ask, tell } from '../base/dialog';
import { choose, copyField, field } from '../base/forms';
import { notice, paragraph } from '../base/pieces';
import type { ViewContext } from '../base/view';
import { fullPath, span, when } from '../base/wording';

const LIFETIMES = [HOUR, DAY, 7 * DAY, 30 * DAY, 365 * DAY];

/** Makes a link to one version of a file or a folder, and shows it. */
export async function share({ api, info }: ViewContext, version: Required<FileVersion>): Promise<void> {
  const name = fullPath(version.source, version.path);
  const lifetime = choose(
    LIFETIMES.map((length) => [length, span(length)]),
    DAY,
  );
  const mayKeep = info.role !== 'read';
  const keeping = mayKeep
    ? 'Its snapshot is kept from thinning for as long.'
    : 'It ends sooner if its snapshot is thinned out, which a read-only key cannot prevent.';
  const make = async () => {
    if (mayKeep) await api.send('PATCH', `/snapshots/${version.snapshot}`, { keepFor: lifetime.value() });
    return api.json<Link>('/links', { method: 'POST', json: { ...version, expiresIn: lifetime.value() / SECOND } });
  };
  const link = await ask(
    `Share ${name}`,
    [
      paragraph('Anyone with the link can download this version, without a key. Later changes are not shared.'),
      field('The link works for', lifetime.node, keeping),
    ],
    [{ text: 'Make link', run: make }],
  );
  if (!link) return;
  const all = element('strong', {}, 'Links');
  await tell(
    `Link to ${name}`,
    [
      copyField('Link', serviceAddress() + link.url),
      paragraph('It works until ', when(link.expiresAt), '. You can copy or revoke it later under ', all, '.'),
      onlyHereNotice(),
    ],
    [{ text: 'Revoke', run: () => api.send('DELETE', `/links/${link.id}`) }],
  );
}

/** For a link that is made from the page's own address. */
export function onlyHereNotice(): HTMLElement | false {
  return (
    /^(localhost|.*\.localhost|127(\.\d+){3}|\[::1\])$/.test(location.hostname) &&
    notice('This link works only on this machine. Open the page at an address that others can reach.')
  );
}
