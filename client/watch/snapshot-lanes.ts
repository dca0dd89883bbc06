import { errorBody, hasCode } from '../../core/base/errors';
import { MiB } from '../../core/base/limits';
import { SECOND } from '../../core/base/units';
import type { BytePath } from '../../native/helper';
import { Attempt } from '../backup/attempt';
import type { BackupResult, RunOptions } from '../backup/backup-types';
import { hintsFor } from '../backup/hints';
import type { ReadScope } from '../backup/read-source';
import type { Capture, Source } from '../backup/source';
import { isTransient } from '../base/call-options';
import { RunControl } from '../base/run-control';
import type { Destination } from '../vault/vault';
import { IMPATIENT, type Uplink } from './uplink';
import type { WatchEvent } from './watch-types';

export interface Job extends Pick<RunOptions, 'label' | 'pinned'> {
  cause: string;
  scope: ReadScope;
  /** Done first, once the lane is taken. */
  prepare?: () => Promise<void>;
  /**
   * When to make a snapshot. `checked` also has the service confirm an unchanged state, which finds out that it was
   * wiped or damaged.
   */
  keep: 'always' | 'checked' | 'changed';
}

/** Past this, a state is kept even if only mtimes or `.git` differ, or every later scan would read it all again. */
const COSTLY = { bytesRead: 32 * MiB, filesRead: 1000 };
/**
 * A scan that has begun to send waits out a restart of the service, rather than spool all that it has read. One that has
 * not must not wait, since saves cannot overtake its commit.
 */
const SCAN_RETRY = 10 * SECOND;

/**
 * Runs the snapshots of one source: one in the main lane, and saves that overtake it in the quick lane.
 *
 * The race: a long run reads a file, the user saves it, the quick lane commits the new version, and then the long run
 * would commit the old one as the latest. So the long run reads those paths again before it commits, with the quick
 * lane closed.
 */
export class SnapshotLanes {
  main: { control: RunControl; startedAt: number; overtakenBy: BytePath[]; closing: boolean } | null = null;
  private quick: Promise<unknown> | null = null;
  private runs = 0;

  constructor(
    private readonly source: Source,
    private readonly uplink: Uplink,
    private readonly emit: (event: WatchEvent) => void,
    private readonly concurrency?: number,
  ) {}

  get mainFree(): boolean {
    return !this.main && !this.quick;
  }

  get quickFree(): boolean {
    return !!this.main && !this.main.closing && !this.quick;
  }

  /** Null if nothing had changed. */
  async runMain(job: Job): Promise<BackupResult | null> {
    const main = {
      control: new RunControl(),
      startedAt: performance.now(),
      overtakenBy: [] as BytePath[],
      closing: false,
    };
    this.main = main;
    try {
      await job.prepare?.();
      return await this.run(job, main.control, async (attempt, destination) => {
        main.closing = false;
        const capture = await this.source.capture(attempt, destination, job.scope);
        await main.control.checkpoint();
        main.closing = true;
        await this.quick?.catch(() => {});
        if (main.overtakenBy.length === 0) return capture;
        if (capture.pack.length > 0)
          await destination.putPack(capture.pack, { control: main.control, traffic: attempt.traffic });
        const { hintedOnly, busyFiles } = job.scope;
        return this.source.capture(attempt, destination, {
          previous: capture.root,
          hints: hintsFor(main.overtakenBy),
          hintedOnly,
          busyFiles,
        });
      });
    } finally {
      this.main = null;
    }
  }

  /** `paths` resolves to what the run should take, which may be nothing. */
  runQuick(cause: string, paths: Promise<BytePath[]>): Promise<BackupResult | null> {
    const main = this.main!;
    const running = paths.then((taken) => {
      if (taken.length === 0) return null;
      main.overtakenBy.push(...taken);
      const job: Job = { cause, keep: 'changed', scope: { hints: hintsFor(taken), hintedOnly: true } };
      return this.run(job, new RunControl(), (attempt, destination) =>
        this.source.capture(attempt, destination, job.scope),
      );
    });
    return (this.quick = running.finally(() => (this.quick = null)));
  }

  private async run(
    job: Job,
    control: RunControl,
    capture: (attempt: Attempt, destination: Destination) => Promise<Capture>,
  ): Promise<BackupResult | null> {
    const { connection } = this.source;
    const run = ++this.runs;
    this.emit({ type: 'started', run, cause: job.cause, control });
    const attempt = new Attempt(connection.codec, {
      ...job,
      control,
      concurrency: this.concurrency,
      onProgress: (progress) => this.emit({ type: 'progress', run, progress }),
      onWarning: (message) => this.emit({ type: 'warning', message }),
    });
    const into = async (destination: Destination) =>
      this.keep(job, attempt, destination, await capture(attempt, destination));
    try {
      const timing = () => ({
        ...IMPATIENT,
        retryFor: !job.scope.hints && attempt.traffic.sent > 0 ? SCAN_RETRY : 0,
      });
      let result = this.uplink.spooling
        ? undefined
        : await into(connection.destination(timing)).catch((error: unknown) => {
            if (!isTransient(error) && !hasCode(error, 'unauthorized', 'storage_full', 'quota_exceeded')) throw error;
            this.uplink.goOffline(error);
            return undefined;
          });
      const outcome = result === undefined ? 'spooled' : 'saved';
      if (result === undefined) {
        const spool = this.uplink.spool.destination();
        result = await into(spool).finally(() => spool.discard());
        if (result) this.uplink.goOffline();
      }
      attempt.end({ done: true });
      this.emit(
        result?.created ? { type: 'finished', run, outcome, result } : { type: 'finished', run, outcome: 'unchanged' },
      );
      return result;
    } catch (error) {
      attempt.end({ done: false });
      this.emit({ type: 'finished', run, outcome: 'failed', error: errorBody(error) });
      throw error;
    }
  }

  private async keep(
    job: Job,
    attempt: Attempt,
    destination: Destination,
    capture: Capture,
  ): Promise<BackupResult | null> {
    const { source } = this;
    const changes = source.changesIn(capture);
    if (job.keep !== 'always' && changes && source.baseline) {
      const same = capture.root.id === source.baseline.root.id;
      if (same) source.baseline = { ...source.baseline, root: capture.root };
      const { bytesRead, filesRead } = attempt.read;
      const costly = bytesRead > COSTLY.bytesRead || filesRead > COSTLY.filesRead;
      const checked = job.keep === 'checked' && !destination.offline;
      const wanted = same ? checked : changes.outsideGit || costly || (checked && job.cause === 'baseline');
      if (!wanted) return null;
    }
    return source.commit(attempt, destination, capture, { changes, ifChanged: job.keep !== 'always' });
  }
}
