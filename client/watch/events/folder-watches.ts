import { lstatSync, watch, type FSWatcher } from 'node:fs';
import { readdir } from 'node:fs/promises';
import { joinPath, nameOf, parentOf, pathToBuffer, splitPath } from '../../../core/base/byte-path';
import { systemCode } from '../../../core/base/errors';
import type { BytePath } from '../../../native/helper';
import type { Unwatched } from './unwatched';

export interface Subscription {
  /** Resolves when all that was there at the start is watched. */
  readonly ready: Promise<void>;
  /** Brings it in line with what is unwatched now. */
  update(): void;
  close(): void;
}

export interface SubscriptionListener {
  /** Relative to the root. */
  onChanged(path: BytePath): void;
  /** The root itself may have been moved or deleted. */
  onRootChanged(): void;
  onFailure(error: unknown): void;
}

interface Watched {
  path: BytePath;
  watcher: FSWatcher | null;
  children: Map<BytePath, Watched>;
}

/** The scan reports these, and an event in the parent tells when they end. */
const NOT_WATCHABLE = ['ENOENT', 'ENOTDIR', 'EACCES', 'ELOOP', 'ENAMETOOLONG'];

/**
 * Linux reports changes one folder at a time, and a watch follows its folder wherever that is moved. So whenever a name
 * is made, moved or removed, all watches below that name are dropped, and what has the name now is watched afresh. A
 * folder is watched before it is listed, so whatever is made in it is either listed or announced.
 */
export class FolderWatches implements Subscription {
  readonly ready: Promise<void>;
  private readonly top: Watched = { path: '', watcher: null, children: new Map() };
  private readonly skipped = new Set<BytePath>();

  constructor(
    private readonly root: BytePath,
    private readonly unwatched: Unwatched,
    private readonly listener: SubscriptionListener,
  ) {
    this.ready = this.watchTree(this.top, { announce: false });
  }

  update(): void {
    for (const path of this.skipped) {
      const parent = this.find(parentOf(path));
      if (parent && this.unwatched.covers(path)) continue;
      this.skipped.delete(path);
      if (parent) this.renew(parent, nameOf(path));
    }
    for (const path of this.unwatched.leftOut) {
      if (this.find(path) && this.unwatched.covers(path)) this.renew(this.find(parentOf(path))!, nameOf(path));
    }
  }

  close(): void {
    drop(this.top);
  }

  private async watchTree(folder: Watched, { announce }: { announce: boolean }): Promise<void> {
    try {
      const absolute = this.absolute(folder.path);
      folder.watcher = watch(absolute, { encoding: 'buffer' }, (type, name) =>
        this.onEvent(folder, type, name?.toString('latin1') ?? ''),
      );
      folder.watcher.on('error', (error) => this.listener.onFailure(error));
      const entries = await readdir(absolute, { encoding: 'buffer', withFileTypes: true });
      if (announce && folder.watcher) this.listener.onChanged(folder.path);
      for (const entry of entries) {
        const name = entry.name.toString('latin1');
        // It has been dropped meanwhile.
        if (!folder.watcher) return;
        if (!entry.isDirectory()) {
          if (announce) this.listener.onChanged(joinPath(folder.path, name));
        } else if (!folder.children.has(name)) await this.watchChild(folder, name, { announce });
      }
    } catch (error) {
      if (!NOT_WATCHABLE.includes(systemCode(error) ?? '')) this.listener.onFailure(error);
    }
  }

  private async watchChild(parent: Watched, name: BytePath, options: { announce: boolean }): Promise<void> {
    const path = joinPath(parent.path, name);
    if (this.unwatched.covers(path)) return void this.skipped.add(path);
    const child = { path, watcher: null, children: new Map() };
    parent.children.set(name, child);
    await this.watchTree(child, options);
  }

  private onEvent(folder: Watched, type: 'rename' | 'change', name: BytePath): void {
    if (!folder.watcher) return;
    this.listener.onChanged(joinPath(folder.path, name));
    if (type !== 'rename' || name === '') return;
    // What happens to a watched folder itself comes under its own name.
    if (folder === this.top && name === nameOf(this.root)) this.listener.onRootChanged();
    else this.renew(folder, name);
  }

  private renew(parent: Watched, name: BytePath): void {
    const old = parent.children.get(name);
    if (old) drop(old);
    parent.children.delete(name);
    if (this.isFolder(joinPath(parent.path, name))) void this.watchChild(parent, name, { announce: true });
  }

  private isFolder(path: BytePath): boolean {
    try {
      return !!lstatSync(this.absolute(path), { throwIfNoEntry: false })?.isDirectory();
    } catch {
      return false;
    }
  }

  private find(path: BytePath): Watched | undefined {
    return splitPath(path).reduce<Watched | undefined>((folder, name) => folder?.children.get(name), this.top);
  }

  private absolute(path: BytePath): Buffer {
    return pathToBuffer(joinPath(this.root, path));
  }
}

function drop(folder: Watched): void {
  folder.watcher?.close();
  folder.watcher = null;
  folder.children.forEach(drop);
}
