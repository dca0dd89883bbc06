import { backOffDelay, type BackOff } from '../../../core/base/back-off';
import { DIRECT_LINK_SECONDS } from '../../../core/base/limits';
import { SECOND } from '../../../core/base/units';
import type { DownloadState, FileVersion, Link } from '../../../core/protocol/uploads';
import { element } from '../../components/dom';
import { randomId, type Api } from '../base/api';
import { toast } from '../base/pieces';
import { sleep } from '../base/retry';
import { fullPath } from '../base/wording';

const ASKING: BackOff = { first: SECOND / 2, longest: 10 * SECOND };
/** The browser may have refused the download, or each question may reach another node than the download did. */
const MOST_UNANSWERED = 20;

/** Through a signed link, so that the browser streams it to disk and its address holds no key. */
export async function download(api: Api, version: FileVersion): Promise<void> {
  const json = { ...version, direct: true, expiresIn: DIRECT_LINK_SECONDS };
  const { url } = await api.json<Link>('/links', { method: 'POST', json });
  const mark = randomId();
  element('a', { href: `.${url}&mark=${mark}`, download: '' }).click();
  void failureOf(api, mark).then(
    (why) => why && toast(`The download of ${fullPath(version.source, version.path)} failed. ${why}`),
  );
}

async function failureOf(api: Api, mark: string): Promise<string | undefined> {
  for (let asked = 1, unanswered = 0; unanswered < MOST_UNANSWERED; asked++) {
    await sleep(backOffDelay(ASKING, asked));
    const reply = await api.json<DownloadState>(`/downloads/${mark}`).catch(() => null);
    if (reply?.state === 'failed' || reply?.state === 'ended') return reply.message;
    unanswered = reply?.state === 'running' ? 0 : unanswered + 1;
  }
  return undefined;
}
