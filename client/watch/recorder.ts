import { textToPath } from '../../core/base/byte-path';
import { errorBody, type ErrorBody } from '../../core/base/errors';
import { MiB } from '../../core/base/limits';
import { SECOND } from '../../core/base/units';
import type { Snapshot } from '../../core/tree/snapshot';
import type { BytePath } from '../../native/helper';
import { Attempt } from '../backup/attempt';
import type { BackupResult, SnapshotRequest } from '../backup/backup-types';
import type { Changes } from '../backup/changes';
import type { Capture, Source } from '../backup/source';
import type { RunControl } from '../base/run-control';
import { JournalError } from '../local/journal-file';
import { localLimit } from '../local/local-room';
import type { Destination } from '../vault/vault';
import { LossAlarm } from './loss-alarm';
import { Losses, type Measured } from './losses';
import { Outbox, type OutboxOwner } from './outbox';
import type { Outcome, WatchEvent, WatchOptions } from './watch-types';

export interface Recording {
  request: SnapshotRequest & { cause: string };
  /** Make no snapshot unless something differs that `matters`. */
  ifChanged: boolean;
  /** It scans the whole source. */
  whole: boolean;
  /** Asked once the source has been read. */
  midBurst(): boolean;
  /** `trustCache` is false where the journal needs every byte. */
  capture(attempt: Attempt, destination: Destination, trustCache: boolean): Promise<Capture>;
}

export interface Recorded {
  /** Not `created` if the newest snapshot holds this state already. */
  result: BackupResult;
  outcome: Promise<Outcome>;
}

export interface RecorderOwner extends Pick<OutboxOwner, 'onChange' | 'onReached' | 'onLacking'> {
  matters?: (path: BytePath) => boolean;
  isBeingSaved?: (path: BytePath) => boolean;
}

/** Past this, a state is kept even if only mtimes differ, or every later scan would read it all again. */
const COSTLY = { bytesRead: 32 * MiB, filesRead: 1000 };
/** Without a journal a snapshot must wait for the service, though not for so long that nobody is told. */
const STRAIGHT = { retryFor: 2 * SECOND, stallTimeout: 20 * SECOND };
/** These delete on purpose, after a safety snapshot. */
const NO_LOSS = ['rollback', 'undo', 'restore'];

/** Makes the snapshots of one source, for the process that holds its lock: into its journal, or failing that on the service. */
export class Recorder {
  outbox: Outbox | null = null;
  /** While this is set, snapshots go straight to the service. Each whole scan tries the journal again. */
  journalError: ErrorBody | null = null;
  private readonly losses = new Losses();
  private readonly alarm: LossAlarm;
  private readonly limit: number;
  /** The baseline's snapshot, where this process has seen it. */
  private last: Snapshot | null = null;
  private firstParent: string | undefined;

  private runs = 0;

  constructor(
    readonly source: Source,
    private readonly journalPath: string,
    private readonly options: Pick<WatchOptions, 'onEvent' | 'spoolBytes' | 'concurrency'>,
    private readonly owner: RecorderOwner,
  ) {
    this.alarm = new LossAlarm(source.connection, options.onEvent);
    this.limit = localLimit(options.spoolBytes);
  }

  get lastWasMidBurst(): boolean {
    return !!this.last?.midBurst;
  }

  async open(): Promise<void> {
    const { source } = this;
    await this.openJournal();
    if (source.baseline || (await this.newest()) || !(await source.connection.answers())) return;
    const asked = source.connection.latest(source.name, { retryFor: 0, stallTimeout: 2 * SECOND });
    this.firstParent = (await asked.catch(() => null))?.id;
  }

  /** Resolves once the snapshot is durable. Reports the run from its start to its outcome. */
  async record(recording: Recording, control: RunControl): Promise<Recorded> {
    const { emit } = this;
    const run = ++this.runs;
    emit({ type: 'started', run, cause: recording.request.cause, control });
    const attempt = new Attempt(this.source.connection.codec, {
      ...recording.request,
      control,
      concurrency: this.options.concurrency,
      onProgress: (progress) => emit({ type: 'progress', run, progress }),
      onWarning: this.warn,
    });
    let kept: { result: BackupResult; outbox: Outbox | null };
    try {
      kept = await this.keepSomewhere(recording, attempt);
      attempt.end({ done: true });
    } catch (error) {
      attempt.end({ done: false });
      emit({ type: 'finished', run, outcome: 'failed', error: errorBody(error) });
      throw error;
    }
    const { result, outbox } = kept;
    if (!result.created) emit({ type: 'finished', run, outcome: 'unchanged' });
    else if (outbox) emit({ type: 'kept', run, result });
    const outcome = this.outcomeOf(result, result.created ? outbox : null, recording.request.cause === 'manual');
    void outcome.then(
      ({ result, waits }) =>
        result.created && emit({ type: 'finished', run, outcome: waits ? 'spooled' : 'saved', result }),
    );
    return { result, outcome };
  }

  /** The folder itself is no longer there, so no snapshot can record that. */
  async folderGone(): Promise<void> {
    const previous = await this.previous();
    if (!previous) return;
    const loss = this.losses.folderGone(previous, performance.now());
    await this.alarm.pin(loss, this.outbox);
    this.alarm.announce(loss);
  }

  async close(): Promise<void> {
    await this.source.saveCache(this.warn);
    await this.outbox?.close();
  }

  readonly warn = (message: string): void => this.emit({ type: 'warning', message });

  private readonly emit = (event: WatchEvent): void => this.options.onEvent(event);

  private async openJournal(): Promise<void> {
    const { emit, limit, options } = this;
    const owner = { ...this.owner, emit, limit, concurrency: options.concurrency, nextRun: () => ++this.runs };
    try {
      this.outbox ??= await Outbox.open(this.journalPath, this.source, owner);
    } catch (error) {
      this.giveUpJournal(error);
    }
  }

  private async keepSomewhere(recording: Recording, attempt: Attempt) {
    if (recording.whole) await this.openJournal();
    const { outbox } = this;
    const intoJournal = async (outbox: Outbox) => {
      const destination = outbox.destination();
      try {
        const trustCache = outbox.filled || !recording.whole;
        const capture = await recording.capture(attempt, destination, trustCache);
        const result = await this.commit(recording, attempt, destination, capture);
        // What was read again may be what a snapshot that waits is lacking.
        if (!result.created && !trustCache) await destination.keepObjects(capture.pack);
        if (!trustCache) await outbox.markFilled(true);
        if (result.created || !trustCache) this.journalError = null;
        return { result, outbox };
      } finally {
        destination.close();
      }
    };
    const inTrouble = this.journalError && !recording.whole && (await this.source.connection.answers());
    try {
      if (outbox && !inTrouble) return await intoJournal(outbox);
    } catch (error) {
      if (!(error instanceof JournalError)) throw error;
      this.giveUpJournal(error);
    }
    if (outbox) outbox.filled = false;
    const destination = this.source.connection.destination(() => STRAIGHT);
    const capture = await recording.capture(attempt, destination, true);
    return { result: await this.commit(recording, attempt, destination, capture), outbox: null };
  }

  private async commit(
    recording: Recording,
    attempt: Attempt,
    destination: Destination,
    capture: Capture,
  ): Promise<BackupResult> {
    const { source } = this;
    const { root } = capture;
    const newest = destination.offline ? await this.newest() : this.last;
    const previous = await this.previous(newest);
    // The journal is ahead of the cache after a crash, or after another process has stood in.
    const parent = previous?.id ?? newest?.id ?? this.firstParent;
    const { baseline } = source;
    // A purge may have cut paths from that snapshot which the folder still has.
    const wasCut = newest?.id === parent && newest?.root !== baseline?.root.id;
    const changes = parent === baseline?.snapshotId && !wasCut ? source.changesIn(capture, this.owner.matters) : null;
    const midBurst = recording.midBurst();

    const { bytesRead, filesRead } = attempt.read;
    const cheap = bytesRead <= COSTLY.bytesRead && filesRead <= COSTLY.filesRead;
    const sameTree = newest?.root === root.id || (changes?.matters === false && cheap);
    const same = sameTree && newest?.stamp?.mode === capture.details.stamp?.mode;
    // A marked snapshot may turn out to be the end of its burst. That state is then kept again, as a whole one.
    if (recording.ifChanged && newest && newest.id === parent && same && (midBurst || !newest.midBurst)) {
      if (newest.root === root.id) source.baseline = { snapshotId: newest.id, root };
      return source.resultOf(attempt, newest, root, { created: false });
    }

    const [now, time] = [{ root, branch: capture.details.branch, midBurst }, performance.now()];
    const deleted =
      !changes ||
      changes.changeCount > changes.changes.length ||
      changes.changes.some(({ change }) => change === 'deleted');
    const loss =
      previous && !NO_LOSS.includes(recording.request.cause)
        ? this.losses.measure(previous, now, deleted, time)
        : undefined;
    const details = {
      cause: this.causeOf(recording, changes),
      midBurst: midBurst || undefined,
      loss: loss && { before: loss.before, files: loss.files },
    };
    const result = await source.commit(attempt, destination, capture, { changes, parent, details });
    this.last = result.snapshot;
    if (previous) this.losses.note(previous, { ...now, id: result.snapshot.id }, deleted, time);
    if (loss) await this.alarm.pin(loss, this.outbox);
    if (loss && !midBurst) this.alarm.announce(loss);
    return result;
  }

  /** A run that began for another reason may find nothing but a save, whose own run then has nothing left. */
  private causeOf({ request: { cause, mark } }: Recording, changes: Changes | null): string {
    const onlySaves =
      changes?.changeCount && changes.changes.every(({ path }) => this.owner.isBeingSaved?.(textToPath(path)));
    return onlySaves && !mark && (cause === 'change' || cause === 'rescan') ? 'save' : cause;
  }

  /** The journal's newest snapshot of this source. */
  private async newest(): Promise<Snapshot | null> {
    const snapshots = this.outbox?.journal.snapshots;
    const entry = await snapshots?.newest();
    const snapshot = entry && snapshots!.decode(entry);
    return snapshot?.source === this.source.name ? snapshot : null;
  }

  /** The snapshot that the next one follows: the journal's newest, unless the baseline's went past the journal. */
  private async previous(given?: Snapshot | null): Promise<Measured | null> {
    const { baseline } = this.source;
    if (!baseline) return null;
    const newest = given === undefined ? await this.newest().catch(() => null) : given;
    const { snapshotId, root } = baseline;
    const follows =
      newest && (newest.id === snapshotId || (await this.outbox?.journal.snapshots.byId(snapshotId).catch(() => null)));
    const { id = snapshotId, branch, midBurst } = follows ? newest : {};
    return { id, root, branch, midBurst };
  }

  /** With `now`, the sender does not wait out its back-off. */
  async outcomeOf(result: BackupResult, outbox: Outbox | null, now: boolean): Promise<Outcome> {
    if (!outbox) return { result, waits: null };
    const startedAt = performance.now();
    const arrival = await outbox.arrival(result.snapshot, { now });
    if (!arrival) {
      const stopped: ErrorBody = { code: 'cancelled', message: 'Sending has been stopped.' };
      return { result, waits: outbox.sender.error ?? outbox.refusal ?? stopped };
    }
    const { stats } = result;
    const { snapshot, traffic } = arrival;
    const more = {
      bytesSent: stats.bytesSent + traffic.sent,
      requests: stats.requests + traffic.requests,
      milliseconds: stats.milliseconds + Math.round(performance.now() - startedAt),
    };
    return { result: { ...result, snapshot, stats: { ...stats, ...more } }, waits: null };
  }

  private giveUpJournal(error: unknown): void {
    const failure = errorBody(error);
    if (failure.message !== this.journalError?.message) {
      this.warn(`${failure.message} Snapshots go straight to the service, and none is kept while that is away.`);
    }
    this.journalError = failure;
  }
}
