import { existsSync } from 'node:fs';
import { dirname, sep } from 'node:path';
import type { AsyncSubscription, BackendType } from '@parcel/watcher';
import { messageOf } from '../../core/base/errors';
import type { Place } from '../source/place';

/** Naming the back end keeps the library from looking for Watchman through a shell. */
const BACKENDS: Partial<Record<NodeJS.Platform, BackendType>> = {
  linux: 'inotify',
  darwin: 'fs-events',
  win32: 'windows',
};
/** The kernel drops events in silence when its queue overflows, so a flood is taken to be incomplete. */
const FLOOD = 2000;

export interface EventListener {
  onChanged(paths: string[]): void;
  /** Events may have been lost. */
  onOverflow(): void;
  warn(message: string): void;
}

/** File system events for one source. They are hints: only a scan says what has changed. */
export class FileEvents {
  private subscription: Promise<AsyncSubscription | null> = Promise.resolve(null);

  constructor(
    private readonly place: Place,
    private readonly listener: EventListener,
  ) {}

  /**
   * Subscribes afresh, which also finds folders that were made too quickly to be watched. False if that fails. It ignores
   * `paths`, which are relative to the source, and all folders with one of the `names`.
   */
  async start(paths: string[], names: string[]): Promise<boolean> {
    const ignore =
      this.place.kind === 'file' ? ['*/**'] : [...paths.map(literal), ...names.map((name) => `**/${name}/**`)];
    this.subscription = this.stop().then(() => this.subscribe(ignore));
    return (await this.subscription) !== null;
  }

  async stop(): Promise<void> {
    const stopping = this.subscription;
    this.subscription = Promise.resolve(null);
    // It fails where the folder itself has been deleted, and then there is nothing left to stop.
    await (await stopping)?.unsubscribe().catch(() => {});
  }

  private async subscribe(ignore: (string | RegExp)[]): Promise<AsyncSubscription | null> {
    const { kind, path } = this.place;
    try {
      const { subscribe } = (await import('@parcel/watcher')).default;
      return await subscribe(
        kind === 'file' ? dirname(path) : path,
        (error, events) => {
          this.listener.onChanged(events.map((event) => event.path));
          if (error || events.length > FLOOD) this.listener.onOverflow();
        },
        { backend: BACKENDS[process.platform], ignore },
      );
    } catch (error) {
      // The scan says that better.
      if (!existsSync(path)) return null;
      const fix = /space left|open files/i.test(messageOf(error)) ? ' Raise the limits under fs.inotify.' : '';
      this.listener.warn(
        `Cannot watch ${path}: ${messageOf(error)}. Outside changes are found by frequent scans instead.${fix}`,
      );
      return null;
    }
  }
}

/** The library would take a path such as `app (1)` or `[id]` for a glob, and ignore something else. */
function literal(path: string): string | RegExp {
  if (!/[!$()*+?@[\\\]^{|}]/.test(path)) return path;
  const names = path.split('/').map((name) => name.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&'));
  const slash = sep === '/' ? '/' : '[\\\\/]';
  return new RegExp(`^${names.join(slash)}(${slash}|$)`);
}
