import { statSync, watch } from 'node:fs';
import { basename, dirname, isAbsolute, sep } from 'node:path';
import { parentOf, printable, textToPath } from '../../../core/base/byte-path';
import { messageOf, systemCode } from '../../../core/base/errors';
import { SECOND } from '../../../core/base/units';
import type { BytePath } from '../../../native/helper';
import type { FolderState } from '../../backup/folder-state';
import type { Place } from '../../source/place';
import { FolderWatches, type Subscription, type SubscriptionListener } from './folder-watches';
import type { Unwatched } from './unwatched';

/** The kernel drops events in silence when its queue overflows, so this many at one go are taken to be incomplete. */
const FLOOD = 2000;
/** No event says that a folder above the root was moved, or that the root is back. */
const LOOK_AT_ROOT_EVERY = SECOND;

export interface EventListener {
  /** Relative to `root`. The empty path stands for everything. */
  onChanged(path: BytePath): void;
  warn(message: string): void;
}

/** File system events for one source. They are hints: only a scan says what has changed. */
export class FileEvents {
  /** The folder that is watched: the source, or the one around a single file. */
  readonly root: string;
  /** Whether the system has given all the watches that were asked of it. */
  complete = true;
  private subscription: Subscription | null = null;
  private rootIdentity: string | null = null;
  private rootTimer: NodeJS.Timeout | undefined;
  private atOneGo = 0;
  private flooded = false;
  private warned = false;

  constructor(
    private readonly place: Place,
    private readonly unwatched: Unwatched,
    private readonly listener: EventListener,
  ) {
    this.root = place.kind === 'file' ? dirname(place.path) : place.path;
  }

  /** Subscribes afresh. What has changed until it resolves is for a scan to find. */
  async start(): Promise<void> {
    this.stop();
    this.rootTimer = setInterval(() => this.lookAtRoot(), LOOK_AT_ROOT_EVERY);
    [this.rootIdentity, this.complete, this.flooded] = [identityOf(this.root), true, false];
    if (this.rootIdentity === null) return;
    const listener: SubscriptionListener = {
      onChanged: (path) => this.changed(path),
      onRootChanged: () => this.restart(),
      onFailure: (error) => this.failed(error),
    };
    this.subscription =
      this.place.kind === 'folder' && process.platform === 'linux'
        ? new FolderWatches(textToPath(this.root), this.unwatched, listener)
        : oneWatch(this.root, this.place, this.unwatched, listener);
    await this.subscription.ready;
  }

  /** Subscribes afresh if the root is another folder by now, or if a flood may have hidden new folders. */
  lookAtRoot(): void {
    if (this.active && (this.flooded || identityOf(this.root) !== this.rootIdentity)) this.restart();
  }

  get active(): boolean {
    return this.rootTimer !== undefined;
  }

  /** Watches just the folders that this state does not leave out. */
  follow(state: FolderState | undefined): void {
    this.unwatched.update(state);
    this.subscription?.update();
  }

  stop(): void {
    clearInterval(this.rootTimer);
    this.subscription?.close();
    [this.subscription, this.rootTimer] = [null, undefined];
  }

  private restart(): void {
    const started = this.start();
    this.listener.onChanged('');
    void started.then(() => this.active && this.listener.onChanged(''));
  }

  private changed(path: BytePath): void {
    if (this.atOneGo++ === 0) setImmediate(() => (this.atOneGo = 0));
    this.listener.onChanged(path);
    if (this.atOneGo !== FLOOD) return;
    this.flooded = true;
    this.listener.onChanged('');
  }

  private failed(error: unknown): void {
    this.complete = false;
    if (this.warned) return;
    this.warned = true;
    const atLimit = process.platform === 'linux' && ['ENOSPC', 'EMFILE'].includes(systemCode(error) ?? '');
    const why = atLimit ? 'no inotify watch or instance is left. Raise the limits under fs.inotify' : messageOf(error);
    this.listener.warn(
      `Cannot watch all of ${printable(this.place.path)}: ${why}. Outside changes are found by frequent scans instead.`,
    );
  }
}

/** macOS and Windows watch a whole tree by its path. A single file needs only its folder. */
function oneWatch(root: string, place: Place, unwatched: Unwatched, listener: SubscriptionListener): Subscription {
  const onEvent = (_: string, name: string | null) => {
    // Windows names a root that is being deleted by its whole path, again and again until the watch is closed.
    if (name && isAbsolute(name)) return listener.onRootChanged();
    const path = textToPath(name?.replaceAll(sep, '/') ?? '');
    const wanted = place.kind === 'file' ? !name || name === basename(place.path) : !unwatched.covers(parentOf(path));
    if (wanted) listener.onChanged(path);
  };
  let close = () => {};
  try {
    const watcher = watch(root, { recursive: place.kind === 'folder' }, onEvent);
    watcher.on('error', (error) => (identityOf(root) === null ? listener.onRootChanged() : listener.onFailure(error)));
    close = () => watcher.close();
  } catch (error) {
    listener.onFailure(error);
  }
  return { ready: Promise.resolve(), update: () => {}, close };
}

function identityOf(folder: string): string | null {
  try {
    const { dev, ino } = statSync(folder, { bigint: true });
    return `${dev}:${ino}`;
  } catch {
    return null;
  }
}
