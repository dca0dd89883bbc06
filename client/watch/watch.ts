import { errorBody, HoldfastError, type ErrorBody } from '../../core/base/errors';
import { SECOND } from '../../core/base/units';
import { checkLabel } from '../../core/tree/snapshot';
import type { BackupResult, SnapshotRequest } from '../backup/backup-types';
import { treeSourceReader } from '../backup/read-source';
import { Source } from '../backup/source';
import type { CallOptions } from '../base/call-options';
import { realPlace } from '../home/known-folders';
import { journalFolder, journalPath } from '../local/journal-folder';
import { locate } from '../source/place';
import type { Connection } from '../vault/vault';
import { STARTING, type Watch, type WatchOptions, type WatchStatus } from './watch-types';
import { WriterGone } from './writer-link';
import { takeSeat, type Seat } from './writer-seat';

const REOPEN_AFTER = 2 * SECOND;

/** Done by a folder's writer whenever the service answers for the first time or again, before it sends anything. */
export type OnReached = (source: Source, call: CallOptions) => Promise<void>;

const running = new WeakMap<Connection, Set<Watch>>();

/** Keeps a source backed up as it changes, until closed. Failures are reported as events, and it keeps trying. */
export function watchSource(connection: Connection, options: WatchOptions, onReached: OnReached): Watch {
  const watch = new SourceWatch(connection, options, onReached);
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
  private opening: Promise<Seat>;
  private seat: Seat | null = null;
  private name: string | null = null;
  private error: ErrorBody | null = null;
  private reported = '';
  private timer: NodeJS.Timeout | undefined;
  private closing: Promise<void> | null = null;

  constructor(
    private readonly connection: Connection,
    private readonly options: WatchOptions,
    private readonly onReached: OnReached,
  ) {
    this.opening = this.open();
  }

  get path(): string {
    return this.options.path;
  }

  get status(): WatchStatus {
    const { error, name: source } = this;
    return this.seat?.status ?? { ...STARTING, source, ...(error && { state: 'failed', error, losing: true }) };
  }

  saving(path: string): void {
    this.seat?.writer.saving(realPlace(path));
  }

  /** Before there is a writer, the baseline that is to come takes the save. */
  saved(path: string): void {
    this.seat?.writer.saved(realPlace(path));
  }

  resume(): void {
    this.seat?.writer.resume();
  }

  async backUpNow(request: SnapshotRequest = {}): Promise<BackupResult> {
    checkLabel(request.label ?? '');
    if (this.error && !this.closing) this.opening = this.open();
    try {
      return (await (await this.opening).writer.backUp(request)).result;
    } catch (error) {
      if (!(error instanceof WriterGone) || this.closing) throw error;
      // By the next turn this watch has begun to take over.
      await new Promise(setImmediate);
      return this.backUpNow(request);
    }
  }

  close(): Promise<void> {
    running.get(this.connection)?.delete(this);
    return (this.closing ??= (async () => {
      await this.opening.catch(() => {});
      clearTimeout(this.timer);
      await this.seat?.close();
    })());
  }

  private open(): Promise<Seat> {
    clearTimeout(this.timer);
    const opening = this.openOnce();
    const reopen = (error: unknown) => {
      this.error = errorBody(error);
      clearTimeout(this.timer);
      if (!this.closing) this.timer = setTimeout(() => void (this.opening = this.open()), REOPEN_AFTER);
    };
    void opening.catch(reopen).then(() => this.report());
    return opening;
  }

  private async openOnce(): Promise<Seat> {
    const { connection, options, seat: earlier } = this;
    [this.seat, this.error] = [null, null];
    await earlier?.close();
    const place = await locate(options.path);
    if (place.kind === 'device')
      throw new HoldfastError('usage', `Cannot watch ${place.path}: it is a device. Back it up instead.`);
    const warn = (message: string) => options.onEvent({ type: 'warning', message });
    const reader = treeSourceReader(place, options, connection.home);
    const source = await Source.open(connection, place, reader, { ...options, warn, allowOffline: true, cache: false });
    this.name = source.name;
    this.report();
    const folder = await journalFolder(connection, { remember: true });
    return (this.seat = await takeSeat({
      source,
      options,
      journalPath: journalPath(folder, connection.codec, place.path, source.name),
      onChange: () => this.seat && this.report(),
      onReached: (call) => this.onReached(source, call),
      onVacant: () => {
        if (!this.closing) this.opening = this.opening.catch(() => {}).then(() => this.open());
      },
    }));
  }

  private report(): void {
    const { status } = this;
    const text = JSON.stringify(status);
    if (text === this.reported) return;
    this.reported = text;
    this.options.onEvent({ type: 'status', status });
  }
}
