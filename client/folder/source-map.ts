import { realpath } from 'node:fs/promises';
import { hostname } from 'node:os';
import { basename, dirname } from 'node:path';
import { printable, textToPath } from '../../core/base/byte-path';
import { HoldfastError } from '../../core/base/errors';
import type { Snapshot, SourceSummary } from '../../core/tree/snapshot';
import type { Engine } from '../../extension/engine/session/engine';
import type { FolderSettings, SnapshotRow } from '../../extension/protocol/messages';
import { changeSummary } from '../../extension/protocol/wording';
import type { BytePath } from '../../native/helper';
import { relativePath } from '../base/local-path';
import { locate } from '../source/place';
import { SourceNames } from '../source/source-name';
import type { Connection } from '../vault/remote-vault';

/** Where a path on this machine lies in a source. */
export interface Home {
  source: SourceSummary;
  path: BytePath;
}

/** Which source each root of the workspace is, at one moment. */
export class SourceMap {
  constructor(
    readonly connection: Connection,
    readonly sources: SourceSummary[],
    readonly roots: Map<string, FolderSettings>,
  ) {}

  readonly row = (snapshot: Snapshot): SnapshotRow => {
    const { id, source, kind, parent, time, cause, branch, label, pinned, problemCount, totals } = snapshot;
    const around = kind === 'file' && snapshot.host === hostname() ? dirname(snapshot.path) : null;
    const folder = this.roots.get(source)?.path ?? around;
    const summary = changeSummary(snapshot);
    return { id, source, kind, parent, time, cause, branch, label, pinned, problemCount, totals, summary, folder };
  };

  /** The sources that may hold an absolute path: the innermost root first, and last the file's own. */
  async homesOf(path: string): Promise<Home[]> {
    const real = await realpath(path).catch(() => path);
    const inRoots = this.sources.flatMap((source) => {
      const root = this.roots.get(source.name);
      const inside = root ? relativePath(root.path, path) : null;
      return inside === null ? [] : [{ source, path: inside }];
    });
    const own = this.sources.filter(({ latest }) => latest.kind === 'file' && isOf(latest, real));
    return [
      ...inRoots.sort((a, b) => a.path.length - b.path.length),
      ...own.map((source) => ({ source, path: textToPath(basename(real)) })),
    ];
  }

  async homeOf(path: string): Promise<Home> {
    const [home] = await this.homesOf(path);
    if (home) return home;
    throw new HoldfastError('not_found', `${printable(path)} has no snapshots yet. Run Back Up Workspace first.`);
  }

  rootOf(source: string): FolderSettings {
    const root = this.roots.get(source);
    if (root) return root;
    throw new HoldfastError('usage', `"${source}" is not a folder of this workspace. Restore it to a folder instead.`);
  }
}

export class Places {
  constructor(private readonly engine: Engine) {}

  /** Fails at once if the service is away. */
  async map(): Promise<SourceMap> {
    const connection = await this.engine.connection();
    const sources = await connection.sources({ patience: 0, stallTimeout: 15_000 });
    const roots = new Map<string, FolderSettings>();
    for (const folder of this.engine.settings.folders) {
      const name = await this.nameOf(connection, folder.path, sources);
      if (name) roots.set(name, folder);
    }
    return new SourceMap(connection, sources, roots);
  }

  private async nameOf(connection: Connection, path: string, sources: SourceSummary[]): Promise<string | undefined> {
    const watched = this.engine.watches.of(path)?.status.source;
    if (watched) return watched;
    // The folder itself may be what was deleted.
    const place = await locate(path).catch(() => null);
    const claim = place && (await new SourceNames(connection, place).remembered());
    return (
      claim?.name ?? sources.find(({ latest }) => latest.kind === 'folder' && isOf(latest, place?.path ?? path))?.name
    );
  }
}

function isOf(snapshot: Snapshot, path: string): boolean {
  return snapshot.path === path && snapshot.host === hostname();
}
