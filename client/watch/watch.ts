import { realpathSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { errorBody, HoldfastError, type ErrorBody } from '../../core/base/errors';
import { SECOND } from '../../core/base/units';
import type { BackupResult, RunOptions } from '../backup/backup-types';
import { treeSourceReader } from '../backup/read-source';
import { Source } from '../backup/source';
import { vaultFolder } from '../home/vault-folder';
import { locate } from '../source/place';
import type { Connection } from '../vault/vault';
import { SnapshotLanes } from './snapshot-lanes';
import { Uplink } from './uplink';
import { takeWatchLock, type WatchLock } from './watch-lock';
import { WatchLoop } from './watch-loop';
import type { Watch, WatchOptions, WatchStatus } from './watch-types';

const REOPEN_AFTER = 5 * SECOND;

const running = new WeakMap<Connection, Set<Watch>>();

/** Keeps a source backed up as it changes, until closed. Failures are reported as events, and it keeps trying. */
export function watchSource(connection: Connection, options: WatchOptions): Watch {
  const watch = new SourceWatch(connection, options);
  running.set(connection, (running.get(connection) ?? new Set<Watch>()).add(watch));
  if (options.signal?.aborted) void watch.close();
  options.signal?.addEventListener('abort', () => void watch.close(), { once: true });
  return watch;
}

/** The watches that were started on a connection, and are not closed. */
export function runningWatches(connection: Connection): Watch[] {
  return [...(running.get(connection) ?? [])];
}

class SourceWatch implements Watch {
  private opening: Promise<Source>;
  private name: string | null = null;
  private lock: WatchLock | null = null;
  private loop: WatchLoop | null = null;
  private error: ErrorBody | null = null;
  private reported = '';
  private timer: NodeJS.Timeout | undefined;
  private closing: Promise<void> | null = null;

  constructor(
    private readonly connection: Connection,
    private readonly options: WatchOptions,
  ) {
    this.opening = this.open();
  }

  get path(): string {
    return this.options.path;
  }

  get status(): WatchStatus {
    const state = this.error ? 'failed' : this.lock?.held === false ? 'standby' : 'starting';
    return this.loop?.status ?? { state, source: this.name, error: this.error, spooledSnapshots: 0, spooledBytes: 0 };
  }

  saved(path: string): void {
    const real = resolveLinks(path);
    // Before the lock is settled, the baseline that is to come takes it.
    if (this.lock?.held === false) this.lock.saved(real);
    else this.loop?.saved(real);
  }

  async backUpNow({
    cause = 'manual',
    ...options
  }: Pick<RunOptions, 'label' | 'pinned' | 'cause'> = {}): Promise<BackupResult> {
    const source = await this.opening;
    if (this.loop) return this.loop.backUpNow({ ...options, cause });
    // Standing by: one run of its own, from the cache that the holder keeps.
    const { onEvent: emit, spoolBytes, concurrency } = this.options;
    const uplink = new Uplink(this.connection, spoolBytes, { emit, onChange: () => {}, onBack: () => {} });
    try {
      await Promise.all([uplink.start(), source.loadCache()]);
      return (await new SnapshotLanes(source, uplink, emit, concurrency).runMain({
        ...options,
        cause,
        keep: 'always',
        scope: {},
      }))!;
    } finally {
      uplink.close();
    }
  }

  close(): Promise<void> {
    running.get(this.connection)?.delete(this);
    return (this.closing ??= (async () => {
      await this.opening.catch(() => {});
      clearTimeout(this.timer);
      await this.loop?.close();
      this.lock?.close();
    })());
  }

  private open(): Promise<Source> {
    const opening = this.openOnce();
    const reopen = (error: unknown) => {
      this.lock?.close();
      [this.error, this.lock, this.loop] = [errorBody(error), null, null];
      if (!this.closing) this.timer = setTimeout(() => void (this.opening = this.open()), REOPEN_AFTER);
    };
    void opening.catch(reopen).then(() => this.report());
    return opening;
  }

  private async openOnce(): Promise<Source> {
    const { connection, options } = this;
    const place = await locate(options.path);
    if (place.kind === 'device')
      throw new HoldfastError('usage', `Cannot watch ${place.path}: it is a device. Back it up instead.`);
    const warn = (message: string) => options.onEvent({ type: 'warning', message });
    const reader = treeSourceReader(place, options, connection.home);
    const source = await Source.open(connection, place, reader, { ...options, warn, allowOffline: true });
    [this.name, this.error] = [source.name, null];
    this.lock = await takeWatchLock(
      connection.home,
      JSON.stringify([vaultFolder(connection), place.path, source.name]),
      {
        onSaved: (path) => this.loop?.saved(path),
        onFree: () => {
          this.lock = null;
          if (!this.closing) this.opening = this.open();
        },
      },
    );
    if (this.lock.held) {
      const loop = new WatchLoop(source, options, () => this.report());
      await loop.start();
      this.loop = loop;
    }
    return source;
  }

  private report(): void {
    const { status } = this;
    const text = JSON.stringify(status);
    if (text === this.reported) return;
    this.reported = text;
    this.options.onEvent({ type: 'status', status });
  }
}

/** An editor names a file by the path that it was opened under, which may pass through symlinks. */
function resolveLinks(path: string): string {
  try {
    return realpathSync.native(path);
  } catch {
    return dirname(path) === path ? path : join(resolveLinks(dirname(path)), basename(path));
  }
}
