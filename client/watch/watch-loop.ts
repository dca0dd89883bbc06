import { HoldfastError } from '../../core/base/errors';
import type { BytePath } from '../../native/helper';
import type { BackupResult } from '../backup/backup-types';
import type { Source } from '../backup/source';
import type { CallOptions } from '../base/call-options';
import { relativePath } from '../base/local-path';
import { realPlace } from '../home/known-folders';
import { ChangeQueue } from './events/change-queue';
import { FileEvents } from './events/file-events';
import { Recorder, type Recorded } from './recorder';
import { Unwatched } from './events/unwatched';
import { WatchJobs } from './watch-jobs';
import type { Outcome, WatcherFacts, WatchOptions, WatchStatus, Writer, WriterRequest } from './watch-types';
import { writerStatus } from './writer-status';

/** A main run that takes longer than this is overtaken by changes. */
const LONG_RUN = 200;

export interface LoopOwner {
  onChange(): void;
  /** The service answers, for the first time or again. */
  onReached(call: CallOptions): Promise<void>;
}

interface Asked {
  request: WriterRequest;
  resolve: (recorded: Promise<Recorded>) => void;
  reject: (error: unknown) => void;
}

/** Decides when the events of one source become snapshots, for as long as this process is its writer. */
export class WatchLoop implements Writer {
  private readonly queue: ChangeQueue;
  private readonly recorder: Recorder;
  private readonly events: FileEvents;
  private readonly jobs: WatchJobs;
  private readonly asked: Asked[] = [];
  private holds = 0;
  private timer: NodeJS.Timeout | undefined;
  private timerAt = Infinity;
  private closed = false;

  constructor(
    private readonly source: Source,
    journalPath: string,
    private readonly options: WatchOptions,
    owner: LoopOwner,
  ) {
    const { place, connection } = source;
    this.queue = new ChangeQueue(options.settleDelay ?? 300);
    this.recorder = new Recorder(source, journalPath, options, {
      matters: this.queue.matters,
      isBeingSaved: (path) => this.queue.isBeingSaved(path, performance.now()),
      onChange: () => owner.onChange(),
      onLacking: () => this.readAgain(),
      onReached: async (call) => {
        if (this.jobs.failure) this.scanNow();
        await owner.onReached(call);
      },
    });
    const unwatched = new Unwatched(relativePath(place.path, realPlace(connection.home)));
    this.events = new FileEvents(place, unwatched, {
      onChanged: (path) => this.changed(path),
      warn: this.recorder.warn,
    });
    this.jobs = new WatchJobs(this.recorder, this.queue, this.events, () => {
      this.next();
      owner.onChange();
    });
  }

  get status(): WatchStatus {
    const { failure, runs, scanned, spacing } = this.jobs;
    const polling = !this.events.complete;
    return writerStatus(this.recorder, {
      failure: failure?.error ?? null,
      busy: !runs.mainFree,
      scanned,
      polling,
      spacedFiles: spacing.files,
    });
  }

  describe(): WatcherFacts {
    const title = this.options.watcherTitle ?? 'a program';
    return { title, pid: process.pid, status: this.status, scannedAt: this.jobs.scannedAt };
  }

  async start(): Promise<void> {
    this.events.follow(this.source.baseline?.root);
    await this.recorder.open();
    // No scan is coming that would subscribe.
    if (this.jobs.readingStopped) await this.events.start();
    void this.recorder.outbox?.sender.send();
    this.next();
  }

  saving(path: string): void {
    for (const inside of this.inside([path])) this.queue.saving(inside, performance.now());
  }

  saved(path: string): void {
    for (const inside of this.inside([path])) this.queue.saved(inside, performance.now());
    this.next();
  }

  ignoreOutput(paths: string[]): void {
    for (const inside of this.inside(paths)) this.queue.ownOutput.add(inside);
  }

  resume(): void {
    const { readingStopped, runs, scan } = this.jobs;
    if (readingStopped && !runs.main) scan.within(0);
    this.recorder.outbox?.resume();
    runs.main?.control.resume();
    this.next();
  }

  async keep(request: WriterRequest): Promise<BackupResult> {
    const { runs } = this.jobs;
    // A paused run would never give up its turn. What it has read stays in the journal.
    if (runs.main?.control.paused) runs.abandonMain();
    return (await this.ask(request)).result;
  }

  async backUp(request: WriterRequest): Promise<Outcome> {
    const recording = this.ask(request);
    this.resume();
    return (await recording).outcome;
  }

  /** Makes no snapshot but those that are asked for, until the result is called. */
  hold(): () => void {
    let held = true;
    this.holds++;
    return () => {
      if (held) this.holds--;
      held = false;
      this.next();
    };
  }

  async close(): Promise<void> {
    this.closed = true;
    this.next();
    await this.jobs.finish();
    await this.recorder.close();
  }

  private inside(paths: readonly string[]): BytePath[] {
    const { kind, path: own } = this.source.place;
    return paths.flatMap(
      (path) => (kind === 'file' && path !== own ? null : relativePath(this.events.root, path)) ?? [],
    );
  }

  private changed(path: BytePath): void {
    this.queue.changed(path, performance.now());
    this.jobs.spacing.tellOf(path);
    // A burst has thousands of events, and each only puts off what is due.
    if (this.queue.dueAt < this.timerAt) this.next();
  }

  private ask(request: WriterRequest): Promise<Recorded> {
    return new Promise((resolve, reject) => {
      this.asked.push({ request, resolve, reject });
      this.next();
    });
  }

  private scanNow(): void {
    this.jobs.scan.within(0);
    this.next();
  }

  /** The service lacks data that the journal has not kept. */
  private readAgain(): void {
    if (this.recorder.outbox) this.recorder.outbox.filled = false;
    this.scanNow();
  }

  /** Starts what is due, or sets the timer for it. */
  private next(): void {
    clearTimeout(this.timer);
    this.timerAt = Infinity;
    if (this.closed) {
      return this.asked
        .splice(0)
        .forEach(({ reject }) => reject(new HoldfastError('cancelled', 'Watching has stopped.')));
    }
    const { jobs, queue } = this;
    const { runs } = jobs;
    const now = performance.now();
    const asked = runs.mainFree && this.asked.shift();
    if (asked) return asked.resolve(jobs.answer(asked.request, this.options));
    if (this.holds > 0) return;
    if (runs.mainFree) {
      queue.takeNext(jobs.leftToMainRun.splice(0), now);
      if (queue.dueAt <= now) return jobs.takeChanges(queue.take(now));
      // A scan in the middle of a burst would split it in two.
      const mayScan = !jobs.readingStopped && (!queue.inBurst || !jobs.scanned);
      this.timerAt = Math.min(queue.dueAt, mayScan ? jobs.scan.dueAt : Infinity);
      if (this.timerAt <= now) return jobs.rescan();
    } else if (runs.quickFree) {
      this.timerAt = Math.max(queue.dueAt, jobs.wholeScanRuns ? 0 : runs.main!.startedAt + LONG_RUN);
      if (this.timerAt <= now) return jobs.overtake(queue.take(now, { carried: false }));
    }
    if (this.timerAt < Infinity) this.timer = setTimeout(() => this.next(), this.timerAt - now);
  }
}
