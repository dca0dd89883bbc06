import { basename, dirname } from 'node:path';
import { printable } from '../../core/base/byte-path';
import { HoldfastError } from '../../core/base/errors';
import { SECOND } from '../../core/base/units';
import type { Snapshot, SourceSummary } from '../../core/tree/snapshot';
import { realPath } from '../../native/file-names';
import type { SourceOptions } from '../backup/backup-types';
import { pathInside } from '../base/local-path';
import { madeHere } from '../home/machine-id';
import { holdsReplaced } from '../source/replaced-source';
import { locate } from '../source/place';
import { SourceNames } from '../source/source-name';
import type { Connection } from '../vault/vault';
import { runningWatches } from '../watch/watch';

/** Where a path on this machine lies in a source. */
export interface SourcePath {
  source: SourceSummary;
  /** Relative to the source. */
  path: string;
}

/** Which source each of some folders on this machine is, at one moment. */
export class SourceMap<Folder extends SourceOptions = SourceOptions> {
  private constructor(
    readonly connection: Connection,
    readonly sources: SourceSummary[],
    /** By the name of their source. A folder that was never backed up is not among them. */
    readonly roots: Map<string, Folder>,
  ) {}

  /** Fails at once if the service is away. */
  static async of<Folder extends SourceOptions>(
    connection: Connection,
    folders: readonly Folder[],
  ): Promise<SourceMap<Folder>> {
    const sources = await connection.sources({ retryFor: 0, stallTimeout: 15 * SECOND });
    const roots = new Map<string, Folder>();
    for (const folder of folders) {
      const name = folder.name ?? (await sourceNameOf(connection, folder.path, sources));
      if (name) roots.set(name, folder);
    }
    return new SourceMap(connection, sources, roots);
  }

  /** The sources that may hold an absolute path: the innermost root first, and last the file's own. */
  async locateAll(path: string): Promise<SourcePath[]> {
    const real = await realPath(path).catch(() => path);
    const inRoots = this.sources.flatMap((source) => {
      const root = this.roots.get(source.name);
      const inside = root ? pathInside(root.path, path) : null;
      return inside === null ? [] : [{ source, path: inside }];
    });
    const own = this.sources.filter(({ latest }) => latest.kind === 'file' && isOf(this.connection, latest, real));
    return [
      ...inRoots.sort((a, b) => a.path.length - b.path.length),
      ...own.map((source) => ({ source, path: basename(real) })),
    ];
  }

  async locate(path: string): Promise<SourcePath> {
    const [found] = await this.locateAll(path);
    if (found) return found;
    throw new HoldfastError('not_found', `${printable(path)} has no snapshots yet. Run Back Up Workspace first.`);
  }

  rootOf(source: string): Folder {
    const root = this.roots.get(source);
    if (root) return root;
    throw new HoldfastError('usage', `"${source}" is not a folder of this workspace. Restore it to a folder instead.`);
  }

  /**
   * The folder on this machine that a snapshot's paths are relative to: a root, the one around a single file, or the one
   * in which a restore replaced them.
   */
  folderOf(snapshot: Snapshot): string | null {
    const { source, kind, path } = snapshot;
    const root = this.roots.get(source);
    if (root || !madeHere(snapshot, this.connection.home)) return root?.path ?? null;
    if (kind === 'file') return dirname(path);
    return holdsReplaced(snapshot) ? path : null;
  }
}

async function sourceNameOf(
  connection: Connection,
  path: string,
  sources: SourceSummary[],
): Promise<string | undefined> {
  const watched = runningWatches(connection).find((watch) => watch.path === path)?.status.source;
  if (watched) return watched;
  // The folder itself may be what was deleted.
  const place = await locate(path).catch(() => null);
  const claim = place && (await new SourceNames(connection, place).remembered());
  return (
    claim?.name ??
    sources.find(({ latest }) => latest.kind === 'folder' && isOf(connection, latest, place?.path ?? path))?.name
  );
}

function isOf({ home }: Connection, snapshot: Snapshot, path: string): boolean {
  return snapshot.path === path && madeHere(snapshot, home);
}
