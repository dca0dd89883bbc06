import { LRUCache } from 'lru-cache';
import { holdsReplaced, withSlashes } from '../../../client/api/basics';
import type { Connection } from '../../../client/api/connect';
import { deletedFiles, GIT_FOLDER } from '../../../client/api/history';
import { joinPath, pathToText } from '../../../core/base/byte-path';
import { HoldfastError } from '../../../core/base/errors';
import type { Entry } from '../../../core/format/entry';
import { rootEntry, type Snapshot } from '../../../core/tree/snapshot';
import type { TreeReader } from '../../../core/tree/tree-reader';
import type { Version } from '../../protocol/messages';
import type { Engine } from '../session/engine';
import { isOnDisk } from './history-methods';

const MOST_FOUND = 100;

interface Known extends Pick<Version, 'path' | 'kind'> {
  snapshot: Snapshot;
  deletedAt?: string;
}

export function findMethods(engine: Engine) {
  /** By the id of a source's newest snapshot, since every keystroke asks again. */
  const known = new LRUCache<string, Promise<Known[]>>({ max: 8, ttl: 60_000, ttlAutopurge: true });

  function knownIn(connection: Connection, latest: Snapshot): Promise<Known[]> {
    const loading = known.get(latest.id) ?? listPaths(connection, latest);
    known.set(latest.id, loading);
    loading.catch(() => known.delete(latest.id));
    return loading;
  }

  return {
    /** The files or folders of this workspace, deleted ones first, whose paths hold every word of `query`. */
    async findPaths(query: string, folders: boolean): Promise<(Version & { deletedAt?: string; leftOut: boolean })[]> {
      const { connection, sources, row } = await engine.workspace();
      const own = sources.filter(({ latest }) => row(latest).folder !== null && !holdsReplaced(latest));
      if (own.length === 0)
        throw new HoldfastError('not_found', 'This workspace has no snapshots yet. Run Back Up Workspace first.');
      const words = withSlashes(query).toLowerCase().split(/\s+/);
      const fits = ({ path, kind }: Known) =>
        (kind === 'folder') === folders && words.every((word) => path.toLowerCase().includes(word));
      const found = (await Promise.all(own.map(({ latest }) => knownIn(connection, latest)))).flatMap((all) =>
        all.filter(fits),
      );
      const isExact = ({ path }: Known) => Number(path.toLowerCase() === words.join(' '));
      found.sort((a, b) => isExact(b) - isExact(a) || Number(!!b.deletedAt) - Number(!!a.deletedAt));
      return found.slice(0, MOST_FOUND).map((it) => {
        const snapshot = row(it.snapshot);
        return { ...it, snapshot, leftOut: !!it.deletedAt && isOnDisk(snapshot.folder ?? '', it.path, it.kind) };
      });
    },
  };
}

async function listPaths(connection: Connection, latest: Snapshot): Promise<Known[]> {
  const deleted = await deletedFiles(connection, latest.source);
  return walk(connection.tree, [...deleted, { snapshot: latest, path: '', entry: rootEntry(latest) }]);
}

/** Level by level, so that a level costs one request. Nothing inside `.git` is listed. */
async function walk(tree: TreeReader, tops: (Omit<Known, 'kind'> & { entry: Entry })[]): Promise<Known[]> {
  const found: Known[] = [];
  for (let level = tops; level.length > 0;) {
    level = level.filter(({ entry, path }) => !entry.unread && !GIT_FOLDER.test(path));
    for (const { entry, ...place } of level) if (place.path) found.push({ ...place, kind: entry.kind });
    const folders = level.filter(({ entry }) => entry.kind === 'folder');
    const listed = await Promise.all(folders.map(({ entry }) => tree.list(entry.id!)));
    level = folders.flatMap((folder, at) =>
      listed[at]!.map((entry) => ({ ...folder, entry, path: joinPath(folder.path, pathToText(entry.name)) })),
    );
  }
  return found;
}
