import { toSourceName } from '../../../core/base/source-name';
import { ask } from '../base/dialog';
import { paragraph } from '../base/pieces';
import { linkTo, topOf } from '../base/place';
import type { Destination } from '../base/view';
import { shown } from '../base/wording';

/** The sources for which the user has said, since the page was loaded, that they mean it. */
const accepted = new Set<string>();

/** Asks before files go into a source whose next backup will not have them. Null if the user thinks better of it. */
export async function confirmDestination(destination: Destination): Promise<Destination | null> {
  const { source, backupOf } = destination;
  if (!backupOf || accepted.has(source)) return destination;
  const apart = `${toSourceName(source)}-uploads`;
  const goApart = () => {
    location.hash = linkTo(topOf(apart));
    return { source: apart, folder: '' };
  };
  const stay = () => {
    accepted.add(source);
    return destination;
  };
  return ask(
    `${shown(source)} is a backup`,
    [
      paragraph(
        `It follows ${shown(backupOf.path)} on ${shown(backupOf.host)}, and an upload does not reach that folder. ` +
          'After its next backup, what you upload here is no longer in Latest, but only in a pinned snapshot.',
      ),
      paragraph('In a source of their own, uploads stay in Latest.'),
    ],
    [
      { text: `Upload to ${shown(apart)}`, run: goApart },
      { text: 'Upload here', run: stay },
    ],
  );
}
