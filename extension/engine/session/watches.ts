import { isDeepStrictEqual } from 'node:util';
import { pathInside } from '../../../client/api/basics';
import type { FolderSettings, LiveState } from '../../protocol/messages';
import { FolderWatch, type WatchOwner } from './folder-watch';

/** One watcher for each protected root of the workspace. */
export class Watches {
  private all: FolderWatch[] = [];

  constructor(private readonly engine: WatchOwner) {}

  get statuses(): LiveState['watched'] {
    return this.all.map(({ folder, status, loss }) => ({ ...status, path: folder.path, loss }));
  }

  /** Resolves when each has begun, or has failed to. */
  async started(): Promise<void> {
    await Promise.all(this.all.map((watch) => watch.started));
  }

  of(folder: string): FolderWatch | undefined {
    return this.all.find((watch) => watch.folder.path === folder);
  }

  /** Watches just these. One whose settings have changed starts again. */
  async keep(folders: FolderSettings[]): Promise<void> {
    const stale = this.all.filter((watch) => !folders.some((folder) => isDeepStrictEqual(folder, watch.folder)));
    await Promise.all(stale.map((watch) => watch.close()));
    this.all = this.all.filter((watch) => !stale.includes(watch));
    this.all = folders.map((folder) => this.of(folder.path) ?? new FolderWatch(this.engine, folder));
  }

  /** Roots can be nested, so a file may belong to several. */
  around(path: string): FolderWatch[] {
    return this.all.filter((watch) => pathInside(watch.folder.path, path) !== null);
  }
}
