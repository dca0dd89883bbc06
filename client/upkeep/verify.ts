import { LRUCache } from 'lru-cache';
import { joinPath, pathToText } from '../../core/base/byte-path';
import { hasCode } from '../../core/base/errors';
import type { VerifyResult } from '../../core/protocol/maintenance';
import type { TreeReader } from '../../core/tree/tree-reader';
import type { BytePath, ObjectId } from '../../native/helper';
import type { JobOptions } from '../base/call-options';
import type { Connection } from '../vault/vault';

const PATHS_LISTED = 10_000;

export interface VerifyOptions extends JobOptions {
  /** Reads and checks every stored byte. */
  readData?: boolean;
}

export interface VerifyReport extends Omit<VerifyResult, 'trail' | 'snapshotsHit'> {
  /** False if a snapshot lacks anything, or if this run found a fault, even one that it mended. */
  ok: boolean;
  /** Oldest first. */
  snapshotsHit: { id: string; source: string; time: string }[];
  /** The first ten thousand. A path that is empty or ends in `/` is a folder whose listing is damaged. */
  filesHit: { source: string; path: string; snapshots: number }[];
}

/** Has the service check the vault. The names come from here, since the service cannot read a sealed one. */
export async function verify({ remote: connection }: Connection, options: VerifyOptions = {}): Promise<VerifyReport> {
  const { trail, snapshotsHit, ...totals } = await connection.upkeep.verify(options.readData, options);
  const ok = isSound(totals);
  const ids = new Set(snapshotsHit);
  const snapshots = ids.size > 0 ? (await connection.snapshots()).filter(({ id }) => ids.has(id)) : [];
  const pathsBelow = follower(connection.tree, new Set(trail));
  const files = new Map<string, VerifyReport['filesHit'][number]>();
  for (const { source, root } of snapshots) {
    await options.control?.checkpoint();
    for (const bytes of new Set(await pathsBelow(root))) {
      const key = `${source}:${bytes}`;
      if (files.has(key)) files.get(key)!.snapshots++;
      else if (files.size < PATHS_LISTED) files.set(key, { source, path: pathToText(bytes), snapshots: 1 });
    }
  }
  return {
    ok,
    ...totals,
    snapshotsHit: snapshots.map(({ id, source, time }) => ({ id, source, time })),
    filesHit: [...files].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, file]) => file),
  };
}

export function isSound(totals: Omit<VerifyResult, 'trail' | 'snapshotsHit'>): boolean {
  return totals.faultCount === 0 && totals.missingObjects === 0;
}

/** Gives the damaged paths below a page of a folder. It reads only the pages that are on the trail. */
function follower(tree: TreeReader, trail: ReadonlySet<ObjectId>): (page: ObjectId) => Promise<BytePath[]> {
  const known = new LRUCache<ObjectId, Promise<BytePath[]>>({ max: 4096 });
  const below = (id: ObjectId) => known.get(id) ?? known.set(id, follow(id)).get(id)!;
  const follow = async (id: ObjectId): Promise<BytePath[]> => {
    const page = await tree.page(id).catch((error: unknown) => {
      if (!hasCode(error, 'damaged', 'malformed')) throw error;
    });
    if (!page || page.type === 'extents') return [''];
    const found = page.items.map(async (item) => {
      if (!item.id || !trail.has(item.id)) return [];
      if (!('kind' in item)) return below(item.id);
      if (item.kind !== 'folder') return [item.name];
      return (await below(item.id)).map((path) => (path ? joinPath(item.name, path) : `${item.name}/`));
    });
    return (await Promise.all(found)).flat().slice(0, PATHS_LISTED);
  };
  return below;
}
