import { splitPath } from '../../core/base/byte-path';
import type { Entry } from '../../core/format/entry';
import type { TreeReader } from '../../core/tree/tree-reader';

const MOST_LINKS = 40;
const MOST_STEPS = 512;

/**
 * The file that a symlink leads to inside its snapshot, under the link's name, or else the link itself. `above` runs from
 * the root down to the link's folder. A link to a folder stays a link: a client would walk round a loop for ever.
 */
export async function followLink(tree: TreeReader, above: readonly Entry[], link: Entry): Promise<Entry> {
  const trail = [...above, link];
  const ahead: string[] = [];
  for (let links = 0, steps = 0; steps < MOST_STEPS; steps++) {
    const here = trail.at(-1);
    if (!here || here.unread) break;
    if (here.kind === 'symlink') {
      if (++links > MOST_LINKS || here.target.startsWith('/')) break;
      ahead.unshift(...splitPath(here.target));
      trail.pop();
      continue;
    }
    const name = ahead.shift();
    if (name === undefined) return here.kind === 'file' ? { ...here, name: link.name } : link;
    if (here.kind !== 'folder' || !here.id) break;
    if (name === '..') trail.pop();
    else {
      const next = await tree.find(here.id, name);
      if (!next) break;
      trail.push(next);
    }
  }
  return link;
}
