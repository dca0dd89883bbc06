import { dirname } from 'node:path';
import { pathToText } from '../../core/base/byte-path';
import { errorBody, hasCode, HoldfastError, type ErrorBody } from '../../core/base/errors';
import { SECOND } from '../../core/base/units';
import type { BytePath } from '../../native/helper';
import type { BackupResult } from '../backup/backup-types';
import { hintsFor } from '../backup/hints';
import type { Source } from '../backup/source';
import { relativePath } from '../base/local-path';
import { ChangeQueue, type Batch } from './change-queue';
import { FileEvents } from './file-events';
import { splitByWeight } from './light-paths';
import { RESCAN_SOON, ScanPlan, type ScanNeeds } from './scan-plan';
import { SnapshotLanes, type Job } from './snapshot-lanes';
import { Unwatched } from './unwatched';
import { Uplink } from './uplink';
import type { WatchOptions, WatchStatus } from './watch-types';

const CACHE_DELAY = 10 * SECOND;
/** Changes wait this long for the main lane before they overtake it. */
const OVERTAKE_AFTER = 200;

type Request = Pick<Job, 'label' | 'pinned' | 'cause'> & {
  resolve(result: BackupResult): void;
  reject(error: unknown): void;
};

/** Turns the events of one source into snapshots, for as long as this process holds its lock. */
export class WatchLoop {
  private readonly root: string;
  private readonly queue: ChangeQueue;
  private readonly uplink: Uplink;
  private readonly lanes: SnapshotLanes;
  private readonly events: FileEvents;
  private readonly requests: Request[] = [];
  private readonly running = new Set<Promise<unknown>>();
  private readonly scan = new ScanPlan();
  private readonly unwatched = new Unwatched();
  /** Until a whole scan has succeeded, a save must not set off the reading that the scan has left. */
  private scanned = false;
  private wholeScanRuns = false;
  private hasEvents = false;
  private tooHeavyForQuick: BytePath[] = [];
  private failure: { error: ErrorBody; count: number } | null = null;
  private timer: NodeJS.Timeout | undefined;
  private cacheTimer: NodeJS.Timeout | undefined;
  private closed = false;

  constructor(
    private readonly source: Source,
    private readonly options: WatchOptions,
    private readonly onChange: () => void,
  ) {
    const { place, connection } = source;
    const emit = options.onEvent;
    this.root = place.kind === 'file' ? dirname(place.path) : place.path;
    this.queue = new ChangeQueue(options.settleDelay ?? 300);
    const onBack = (lacking: boolean) => {
      if (lacking || this.failure || !this.scanned) this.scanIn(0, { resend: lacking });
    };
    this.uplink = new Uplink(connection, options.spoolBytes, { emit, onChange, onBack });
    this.lanes = new SnapshotLanes(source, this.uplink, emit, options.concurrency);
    this.events = new FileEvents(place, {
      onChanged: (paths) => this.note(paths, (path, now) => this.queue.changed(path, now)),
      onOverflow: () => this.scanIn(RESCAN_SOON, { rewatch: true }),
      warn: this.warn,
    });
  }

  get status(): WatchStatus {
    const { uplink, failure, lanes, source } = this;
    const working = lanes.mainFree ? 'idle' : 'busy';
    return {
      state: failure || uplink.refused ? 'failed' : uplink.error ? 'offline' : working,
      source: source.name,
      error: failure?.error ?? uplink.error,
      spooledSnapshots: uplink.spool.size.snapshots,
      spooledBytes: uplink.spool.size.bytes,
    };
  }

  async start(): Promise<void> {
    this.unwatched.update(this.source.baseline?.root);
    await this.uplink.start();
    this.next();
  }

  /** `path` is absolute, with symlinks resolved. */
  saved(path: string): void {
    this.note([path], (inside, now) => this.queue.saved(inside, now));
  }

  async backUpNow(options: Pick<Job, 'label' | 'pinned' | 'cause'>): Promise<BackupResult> {
    if (this.uplink.spooling) await this.uplink.sendSpool();
    return new Promise((resolve, reject) => {
      this.requests.push({ ...options, resolve, reject });
      if (this.closed) this.rejectRequests();
      this.next();
    });
  }

  async close(): Promise<void> {
    this.closed = true;
    clearTimeout(this.timer);
    this.rejectRequests();
    const { main } = this.lanes;
    if (main && !main.closing) main.control.cancel();
    await Promise.allSettled(this.running);
    await this.events.stop();
    // What is too large for a moment is found by the scan at the next start.
    const paths = await this.lightAmong(this.queue.take(Infinity));
    const scope = { hints: hintsFor(paths), hintedOnly: !this.scanned || this.tooHeavyForQuick.length > 0 };
    if (paths.length > 0) await this.lanes.runMain({ cause: 'change', keep: 'changed', scope }).catch(() => {});
    this.uplink.close();
    clearTimeout(this.cacheTimer);
    await this.source.saveCache(this.warn);
  }

  private readonly warn = (message: string): void => this.options.onEvent({ type: 'warning', message });

  private note(paths: readonly string[], add: (path: BytePath, now: number) => void): void {
    const { kind, path: own } = this.source.place;
    for (const path of paths) {
      const inside = kind === 'file' && path !== own ? null : relativePath(this.root, path);
      if (inside !== null && !this.unwatched.covers(inside)) add(inside, performance.now());
    }
    this.next();
  }

  private scanIn(delay: number, needs?: ScanNeeds): void {
    this.scan.within(delay, needs);
    this.next();
  }

  /** Starts what is due, or sets the timer for it. */
  private next(): void {
    clearTimeout(this.timer);
    if (this.closed) return;
    const { lanes, queue } = this;
    const now = performance.now();
    let due = Infinity;
    if (lanes.mainFree) {
      for (const path of this.tooHeavyForQuick.splice(0)) queue.changed(path, now);
      if (this.requests.length > 0) return this.scanAll(this.requests.shift());
      if (queue.dueAt <= now) return this.takeChanges(queue.take(now));
      // A scan in the middle of a burst would split it in two.
      due = queue.inBurst ? queue.dueAt : Math.min(queue.dueAt, this.scan.dueAt);
      if (due <= now) return this.scanAll();
    } else if (lanes.quickFree) {
      due = Math.max(queue.dueAt, this.wholeScanRuns ? 0 : lanes.main!.startedAt + OVERTAKE_AFTER);
      if (due <= now) return this.overtake(queue.take(now, { riders: false }));
    }
    if (due < Infinity) this.timer = setTimeout(() => this.next(), due - now);
  }

  private scanAll(request?: Request): void {
    const { cause, rewatch, resend } = this.scan.take();
    this.wholeScanRuns = true;
    const prepare = async () => {
      if (rewatch || !this.hasEvents) this.hasEvents = await this.subscribe();
    };
    const scope = resend ? { previous: undefined } : { busyFiles: request ? undefined : this.queue.restlessPaths };
    const scanning = this.lanes.runMain({ cause, ...request, keep: request ? 'always' : 'checked', scope, prepare });
    if (request)
      scanning.then(
        (result) => request.resolve(result!),
        (error: unknown) => request.reject(error),
      );
    const finished = scanning.then(async (result) => {
      this.scanned = true;
      if (this.unwatched.update(this.source.baseline?.root, { whole: true })) this.scan.within(0, { rewatch: true });
      if (resend) await this.uplink.sendSpool({ retryHeld: true });
      return result;
    });
    const ended = finished.finally(() => {
      this.wholeScanRuns = false;
      this.scan.afterScan(this.hasEvents);
    });
    this.track(ended, [], 0);
  }

  private subscribe(): Promise<boolean> {
    const { paths, names } = this.unwatched.forWatcher(this.source.baseline?.root);
    const home = relativePath(this.root, this.source.connection.home);
    return this.events.start(home ? [pathToText(home), ...paths] : paths, names);
  }

  private takeChanges({ paths, saved, busyFiles }: Batch): void {
    const scope = { hints: hintsFor(paths), hintedOnly: !this.scanned, busyFiles };
    this.track(this.lanes.runMain({ cause: saved.size > 0 ? 'save' : 'change', keep: 'changed', scope }), paths);
  }

  private overtake(batch: Batch): void {
    this.track(this.lanes.runQuick(batch.saved.size > 0 ? 'save' : 'change', this.lightAmong(batch)), batch.paths);
  }

  private async lightAmong(batch: Batch): Promise<BytePath[]> {
    const { light, heavy } = await splitByWeight(this.source.connection.codec.helper, this.root, batch);
    this.tooHeavyForQuick = this.tooHeavyForQuick.concat(heavy);
    return light;
  }

  private track(running: Promise<BackupResult | null>, paths: BytePath[], cacheDelay = CACHE_DELAY): void {
    const tracked: Promise<void> = running
      .then(
        (result) => this.succeeded(result, paths, cacheDelay),
        (error: unknown) => this.failed(error, paths),
      )
      .finally(() => {
        this.running.delete(tracked);
        this.next();
        this.onChange();
      });
    this.running.add(tracked);
    this.next();
    this.onChange();
  }

  private succeeded(result: BackupResult | null, paths: BytePath[], cacheDelay: number): void {
    if (this.scanned) this.failure = null;
    if (!result) return this.queue.ride(paths);
    if (!result.created) return;
    const takenBack = this.unwatched.update(this.source.baseline?.root);
    const { changes = [], changeCount = 0 } = result.snapshot;
    // The folders inside a new folder may have been made before it was watched.
    const newFolders =
      changeCount > changes.length || changes.some(({ kind, change }) => kind === 'folder' && change === 'added');
    if (newFolders || takenBack) this.scanIn(RESCAN_SOON, { rewatch: true });
    if (cacheDelay === 0) clearTimeout(this.cacheTimer);
    if (cacheDelay > 0 && this.cacheTimer) return;
    this.cacheTimer = setTimeout(() => {
      this.cacheTimer = undefined;
      void this.source.saveCache(this.warn);
    }, cacheDelay);
  }

  private failed(error: unknown, paths: BytePath[]): void {
    // What the user has cancelled waits for the next scan. What `close` has cancelled goes into its last snapshot.
    if (hasCode(error, 'cancelled')) return this.closed ? this.queue.ride(paths) : undefined;
    this.queue.ride(paths);
    const count = (this.failure?.count ?? 0) + 1;
    this.failure = { error: errorBody(error), count };
    this.scan.afterFailures(count);
  }

  private rejectRequests(): void {
    for (const request of this.requests.splice(0))
      request.reject(new HoldfastError('cancelled', 'Watching has stopped.'));
  }
}
