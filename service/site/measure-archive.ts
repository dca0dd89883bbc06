import { HoldfastError } from '../../core/base/errors';
import { LIMITS } from '../../core/base/limits';
import { formatBytes, formatCount } from '../../core/base/units';
import type { Entry } from '../../core/format/entry';
import { TreeReader } from '../../core/tree/tree-reader';
import type { ObjectId } from '../../native/helper';
import { timeSlice } from '../base/time-slice';
import { readPagesAhead } from '../vault/bounded-tree';

/** Of all that lies below a folder. Paths are taken from that folder. */
export interface ArchiveSize {
  entries: number;
  /** The sum of the lengths of their paths. */
  nameBytes: number;
  longestPath: number;
  levels: number;
}

/**
 * Refuses a folder that is too large for an archive, before any of it is sent. A few pages can name one folder many times
 * over, and so unfold into billions of files. Each is measured once, so this costs no more than what is stored.
 */
export async function measureArchive(tree: TreeReader, top: Entry): Promise<ArchiveSize> {
  const known = new Map<ObjectId, ArchiveSize>();
  const giveWay = timeSlice();
  let listed = 0;

  const measure = async (entries: readonly Entry[], level: number): Promise<ArchiveSize> => {
    const size: ArchiveSize = { entries: 0, nameBytes: 0, longestPath: 0, levels: 0 };
    listed += entries.length;
    requireWithinLimits({ ...size, entries: listed, levels: level });
    const folders = entries.flatMap(({ kind, id }) => (kind === 'folder' && id ? id : []));
    let foldersDone = 0;
    for (const { kind, id, name } of entries) {
      let below: ArchiveSize | undefined;
      if (kind === 'folder' && id) {
        readPagesAhead(tree, folders, foldersDone++);
        below = known.get(id) ?? (await measure(await tree.list(id), level + 1));
        known.set(id, below);
        await giveWay();
      }
      const count = 1 + (below?.entries ?? 0);
      size.entries += count;
      size.nameBytes += count * (name.length + 1) + (below?.nameBytes ?? 0);
      size.longestPath = Math.max(size.longestPath, name.length + 1 + (below?.longestPath ?? 0));
      size.levels = Math.max(size.levels, 1 + (below?.levels ?? 0));
      requireWithinLimits(size);
    }
    return size;
  };
  return measure([top], 0);
}

function requireWithinLimits({ entries, nameBytes, longestPath, levels }: ArchiveSize): void {
  const passed =
    (entries > LIMITS.archiveEntries && formatCount(LIMITS.archiveEntries, 'entry', 'entries')) ||
    (nameBytes > LIMITS.archiveNameBytes && `${formatBytes(LIMITS.archiveNameBytes)} of paths`) ||
    (longestPath > LIMITS.pathBytes && `${formatBytes(LIMITS.pathBytes)} in one path`) ||
    (levels > LIMITS.treeDepth && formatCount(LIMITS.treeDepth, 'level'));
  if (!passed) return;
  throw new HoldfastError(
    'too_large',
    `An archive may have ${passed} at most, and this folder has more. Download a folder inside it, or use "holdfast restore".`,
  );
}
