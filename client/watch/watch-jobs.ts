import { setImmediate } from 'node:timers/promises';
import { isWithin, textToPath } from '../../core/base/byte-path';
import { errorBody, hasCode, type ErrorBody } from '../../core/base/errors';
import { SECOND } from '../../core/base/units';
import type { BytePath } from '../../native/helper';
import type { BackupResult, SourceOptions } from '../backup/backup-types';
import type { CaptureScope } from '../backup/source';
import type { Batch, ChangeQueue } from './events/change-queue';
import type { FileEvents } from './events/file-events';
import { Planner } from './planner';
import type { Recorded, Recorder } from './recorder';
import { requestedJob, requestedScope } from './requested-job';
import { ScanPlan } from './scan-plan';
import { SnapshotRuns, type Job, type Plan } from './snapshot-runs';
import { Spacing } from './spacing';
import type { WriterRequest } from './watch-types';

/** The cache is written, and old history evicted, this long after a snapshot. */
const TIDY_DELAY = 10 * SECOND;
/** The cache is written whole, so that of a large source waits longer: this many milliseconds for each file. */
const CACHE_DELAY_A_FILE = 1;
/** On closing, a run that takes longer than this is cancelled. */
const LAST_WAIT = SECOND;
/** Large files whose snapshot had been put off get this long. */
const LAST_READ = 10 * SECOND;
/** The events of writes that came before a request may arrive this long after it. */
const LATE_EVENTS = 100;

/** The kinds of snapshot that a watcher makes, and what follows from each. `WatchLoop` decides when. */
export class WatchJobs {
  readonly runs: SnapshotRuns;
  readonly scan = new ScanPlan();
  readonly spacing: Spacing;
  /** Until a whole scan has succeeded, a save must not set off the reading that the scan has left. */
  scanned = false;
  scannedAt: string | null = null;
  wholeScanRuns = false;
  failure: { error: ErrorBody; count: number } | null = null;
  /** What quick runs found too heavy. */
  leftToMainRun: BytePath[] = [];
  private readonly planner: Planner;
  private readonly running = new Set<Promise<unknown>>();
  private tidyTimer: NodeJS.Timeout | undefined;
  private cacheDueAt = 0;

  /** `onChange` is called when a run has begun or ended. */
  constructor(
    private readonly recorder: Recorder,
    private readonly queue: ChangeQueue,
    private readonly events: FileEvents,
    private readonly onChange: () => void,
  ) {
    this.runs = new SnapshotRuns(recorder);
    this.spacing = new Spacing(queue, recorder.warn);
    this.planner = new Planner(recorder.source, events.root, queue);
  }

  get readingStopped(): boolean {
    return !!this.recorder.outbox?.stopped.reading;
  }

  takeChanges(batch: Batch): void {
    this.events.lookAtRoot();
    const noteCost = this.spacing.measure();
    let large: BytePath[] = [];
    const plan = async () => {
      if (batch.paths.length === 0 && !this.recorder.lastWasMidBurst) return null;
      if (this.scanned && !this.readingStopped) {
        const all = await this.planner.all(batch);
        large = all.large;
        return all;
      }
      // The rest is for the whole scan that is to come.
      const light = await this.planner.light(batch);
      return light.paths.length > 0 ? light : null;
    };
    const running = this.runs.runMain({ ...this.jobFor(batch), plan }).then((recorded) => {
      if (recorded && large.length > 0) noteCost(large, recorded.result.stats.bytesRead);
      return recorded;
    });
    this.track(running, batch.paths);
  }

  overtake(batch: Batch): void {
    const planning = this.planner.light(batch).then((light) => {
      this.leftToMainRun = this.leftToMainRun.concat(light.heavy);
      return light;
    });
    this.track(this.runs.runQuick(this.jobFor(batch), planning), batch.paths);
  }

  rescan(): void {
    const { cause, rewatch } = this.scan.take();
    const batch = this.queue.take(performance.now());
    const job = { ...this.jobFor(batch), request: { cause }, whole: true };
    const scanning = this.scanAll(job, { busyFiles: batch.busyFiles }, rewatch).then((recorded) => {
      const announced = [...batch.paths, ...batch.busyFiles];
      const found = recorded.result.created ? (recorded.result.snapshot.changes ?? []) : [];
      // What no event announced shows that the subscription has a hole.
      const hole = found.some(({ path }) => !announced.some((known) => isWithin(textToPath(path), known)));
      if (hole && !rewatch) this.scan.within(0, { rewatch: true });
      return recorded;
    });
    this.track(scanning, batch.paths);
  }

  /** `own` are the watcher's options. What is queued stays so for a whole scan, and is then found to be unchanged. */
  answer(request: WriterRequest, own: SourceOptions): Promise<Recorded> {
    const inBurst = (readingBegan: number) => !request.mark && this.queue.burstSince(readingBegan + LATE_EVENTS);
    const job = { ...requestedJob(request), inBurst };
    const fromEvents = async () => {
      // Two turns of the event loop deliver all that the kernel has queued.
      await setImmediate().then(() => setImmediate());
      return this.planner.all(this.queue.take(Infinity), { splitLarge: false });
    };
    this.events.lookAtRoot();
    const running =
      request.mark && this.eventsAreWhole
        ? this.runs.runMain({ ...job, whole: false, plan: fromEvents })
        : this.scanAll(job, requestedScope(this.recorder.source, own, request), this.scan.take().rewatch);
    this.track(running, []);
    return running as Promise<Recorded>;
  }

  /** Waits for what runs, and makes a last snapshot. What is too large for a moment is found at the next start. */
  async finish(): Promise<void> {
    const wait = this.wholeScanRuns || this.runs.main?.control.paused ? 0 : LAST_WAIT;
    const timer = setTimeout(() => this.runs.abandonMain(), wait);
    await Promise.allSettled(this.running);
    clearTimeout(timer);
    await setImmediate();
    this.events.stop();
    await this.takeLast().catch((error: unknown) => this.failed(error, []));
    clearTimeout(this.tidyTimer);
  }

  private async takeLast(): Promise<void> {
    const { busyFiles } = this.queue;
    const batch = this.queue.take(Infinity);
    const run = (plan: Plan) => this.runs.runMain({ ...this.jobFor(batch), plan: () => Promise.resolve(plan) });
    const light = await this.planner.light(batch);
    const nothingLeft = this.leftToMainRun.length === 0 && light.heavy.every((path) => busyFiles.has(path));
    // A file that was written through a mapping has had no event.
    const whole = this.scanned && !this.failure && nothingLeft && !this.readingStopped;
    const putOff = light.heavy.length > 0;
    if ((putOff || !whole) && light.paths.length > 0) await run(light);
    if (!whole) return;
    const timer = putOff ? setTimeout(() => this.runs.abandonMain(), LAST_READ) : undefined;
    await run({ scope: {} }).finally(() => clearTimeout(timer));
  }

  /** Only Linux has queued an event by the time that the write returns. */
  private get eventsAreWhole(): boolean {
    const { scanned, events, failure, readingStopped } = this;
    return process.platform === 'linux' && scanned && events.complete && !failure && !readingStopped;
  }

  private jobFor({ saved }: Batch): Omit<Job, 'plan'> {
    const inBurst = (readingBegan: number) => this.queue.burstSince(readingBegan - this.queue.settleDelay);
    return { request: { cause: saved.size > 0 ? 'save' : 'change' }, ifChanged: true, whole: false, inBurst };
  }

  private async scanAll(job: Omit<Job, 'plan'>, scope: CaptureScope, rewatch: boolean): Promise<Recorded> {
    const { recorder } = this;
    const plan = async () => {
      if (rewatch) await this.events.start();
      return { scope };
    };
    const healing = recorder.outbox?.filled === false;
    this.wholeScanRuns = true;
    try {
      const recorded = (await this.runs.runMain({ ...job, plan }))!;
      [this.scanned, this.scannedAt, this.failure] = [true, new Date().toISOString(), null];
      if (healing) await recorder.outbox?.journal.snapshots.retryPartial().catch(() => {});
      void recorder.outbox?.sender.send({ check: !recorded.result.created, now: healing });
      return recorded;
    } finally {
      this.wholeScanRuns = false;
      this.scan.afterScan(this.events.complete);
    }
  }

  private track(running: Promise<Recorded | null>, paths: BytePath[]): void {
    const tracked: Promise<void> = running
      .then(
        (recorded) => void (recorded && this.succeeded(recorded.result, paths)),
        (error: unknown) => this.failed(error, paths),
      )
      .finally(() => {
        this.running.delete(tracked);
        this.onChange();
      });
    this.running.add(tracked);
    this.onChange();
  }

  private succeeded({ created, snapshot }: BackupResult, paths: BytePath[]): void {
    const { queue } = this;
    if (this.scanned) this.failure = null;
    // The baseline has not taken in what was found to be no reason for a snapshot.
    if (!created) queue.carry(paths.filter((path) => !queue.matters(path)));
    else if (snapshot.midBurst) queue.lookAgain(performance.now());
    this.events.follow(this.recorder.source.baseline?.root);
    this.tidyTimer ??= setTimeout(() => void this.tidy(), created && snapshot.cause === 'baseline' ? 0 : TIDY_DELAY);
  }

  private async tidy(): Promise<void> {
    const { recorder } = this;
    const { baseline } = recorder.source;
    const cacheDue = performance.now() >= this.cacheDueAt;
    if (cacheDue) {
      await recorder.source.saveCache(recorder.warn);
      this.cacheDueAt = performance.now() + CACHE_DELAY_A_FILE * (baseline?.root.totals.files ?? 0);
    }
    await recorder.outbox?.tidy();
    const again = (!cacheDue || baseline !== recorder.source.baseline) && this.events.active;
    this.tidyTimer = again ? setTimeout(() => void this.tidy(), TIDY_DELAY) : undefined;
    this.onChange();
  }

  private async failed(error: unknown, paths: BytePath[]): Promise<void> {
    // From here on only small changes are taken, until a whole scan has had the rest.
    const tooMuch = hasCode(error, 'cancelled', 'spool_full');
    if (tooMuch && this.scanned) this.queue.takeNext(paths, performance.now());
    else this.queue.carry(paths);
    if (tooMuch) this.scanned = false;
    if (hasCode(error, 'cancelled')) return this.scan.within(0);
    const count = (this.failure?.count ?? 0) + 1;
    this.failure = { error: errorBody(error), count };
    if (hasCode(error, 'not_found')) await this.recorder.folderGone();
    // That scan is tried again when the service is back, which the sender finds out.
    if (hasCode(error, 'spool_full')) void this.recorder.outbox?.sender.send({ check: true });
    else this.scan.afterFailures(count);
  }
}
