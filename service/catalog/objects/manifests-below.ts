import { decodeIds } from '../../../core/protocol/wire';
import type { ObjectId } from '../../../native/helper';
import type { Session } from '../dialect';
import type { Vault } from '../vaults';
import { manifestRows } from './manifests';

/** Most of what a page refers to are chunks, which only a look-up tells from manifests. */
const MOST_LOOKED_UP = 4096;
const MOST_FOUND = 512;

/** The manifests that these refer to, directly or not, nearest first. Of a large tree, only the top. */
export async function manifestsBelow(session: Session, vault: Vault, roots: readonly ObjectId[]): Promise<ObjectId[]> {
  const seen = new Set(roots);
  const found: ObjectId[] = [];
  for (let level = roots; level.length > 0 && found.length < MOST_FOUND;) {
    const rows = (await manifestRows(session, vault, level)).slice(0, MOST_FOUND - found.length);
    if (level !== roots) for (const { id } of rows) found.push(id);
    const next: ObjectId[] = [];
    for (const id of rows.flatMap(({ refs }) => decodeIds(refs))) {
      if (seen.size >= MOST_LOOKED_UP || seen.has(id)) continue;
      seen.add(id);
      next.push(id);
    }
    level = next;
  }
  return found;
}
