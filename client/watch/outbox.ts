import { existsSync } from 'node:fs';
import { rename, rm } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import type { ErrorBody } from '../../core/base/errors';
import { SECOND } from '../../core/base/units';
import type { Snapshot } from '../../core/tree/snapshot';
import type { Source } from '../backup/source';
import { noTraffic, type Traffic } from '../base/call-options';
import { reportProgress } from '../base/progress';
import type { RunControl } from '../base/run-control';
import { NO_BACKLOG } from '../local/backlog';
import { Journal } from '../local/journal';
import { JournalDestination } from '../local/journal-destination';
import { JournalError } from '../local/journal-file';

import { LocalRoom } from '../local/local-room';
import { Sender, type SenderListener } from '../local/sender';
import type { Stop, WatchEvent } from './watch-types';

/** On closing, the service gets this long for what waits. */
const LAST_CALL = 5 * SECOND;
const STOPS = { pause: 'paused', cancel: 'cancelled', resume: null } as const;

export interface OutboxOwner extends Pick<SenderListener, 'onReached' | 'onLacking' | 'concurrency'> {
  limit: number;
  emit: (event: WatchEvent) => void;
  onChange: () => void;
  nextRun: () => number;
}

export interface Arrival {
  snapshot: Snapshot;
  traffic: Traffic;
}

/** A writer's journal with its sender: what waits, what the user has stopped, and what became of each snapshot. */
export class Outbox {
  backlog = { ...NO_BACKLOG, refused: 0 };
  /** Set if the service did not take the newest snapshot. */
  refusal: ErrorBody | null = null;
  partial = false;
  readonly stopped: Record<'reading' | 'sending', Stop | null> = { reading: null, sending: null };
  /** False until a scan has put all of the source into the journal, whatever the cache says. */
  filled = false;
  readonly sender: Sender;
  private readonly room: LocalRoom;
  private readonly awaited = new Map<string, (arrival: Arrival | null) => void>();
  private arrivedLate = 0;
  private closing = false;

  private constructor(
    readonly journal: Journal,
    private readonly source: Source,
    private readonly owner: OutboxOwner,
  ) {
    const { connection } = source;
    this.room = new LocalRoom(journal, connection, owner.limit);
    this.sender = new Sender(journal, connection.remote, {
      ...owner,
      warn: (message) => owner.emit({ type: 'warning', message }),
      onRenamed: (name) => (source.name = name),
      onRound: (control, traffic) => this.showRound(control, traffic),
      onDelivered: (snapshot, traffic, facts) => this.delivered({ snapshot, traffic }, facts),
      onChange: () => void this.refresh(),
    });
  }

  static async open(path: string, source: Source, owner: OutboxOwner): Promise<Outbox> {
    const journal = await openOrReplace(path, source, owner);
    try {
      const outbox = new Outbox(journal, source, owner);
      await outbox.load();
      return outbox;
    } catch (error) {
      await journal.close();
      throw error;
    }
  }

  destination(): JournalDestination {
    return new JournalDestination(this.journal, this.room, this.source.connection.remote);
  }

  /** Sends a snapshot that has just been kept. Null as soon as it is known to have to wait. */
  arrival({ id, time }: Snapshot, { now = false } = {}): Promise<Arrival | null> {
    const { snapshots, since } = this.backlog;
    // The journal's own count comes a moment later, and until then the status must not say that all is sent.
    this.backlog = { ...this.backlog, snapshots: snapshots + 1, since: since ?? time };
    const arrival = new Promise<Arrival | null>((resolve) => this.awaited.set(id, resolve));
    void this.sender
      .send({ now })
      .then(() => this.refresh())
      .then(async () => this.awaited.has(id) && this.settle(id, await this.sentByAnother(id)));
    // With `now`, the error that is there already says nothing of this try.
    if (!now) void this.refresh();
    return arrival;
  }

  async markFilled(filled: boolean): Promise<void> {
    if (this.filled !== filled) await this.journal.file.set('filled', filled);
    this.filled = filled;
  }

  /** Makes a Pause or a Cancel of this control hold, also across a restart. */
  steerBy(control: RunControl, what: 'reading' | 'sending'): void {
    control.onSteered = (action) => this.closing || this.setStop(what, STOPS[action]);
  }

  resume(): void {
    this.setStop('reading', null);
    this.setStop('sending', null);
    this.sender.control?.resume();
    void this.sender.resume();
  }

  /** Never rejects: a journal that cannot be written fails the next snapshot, which reports it. */
  async tidy(): Promise<void> {
    await this.room.tidy().catch(() => {});
    this.partial = await this.room.isPartial().catch(() => this.partial);
  }

  async close(): Promise<void> {
    const { sender, stopped, source } = this;
    await this.refresh();
    if (!stopped.sending && (await source.connection.answers())) {
      const waiting = new AbortController();
      await Promise.race([sender.send({ now: !!sender.error }), sleep(LAST_CALL, null, waiting).catch(() => {})]);
      waiting.abort();
    }
    this.closing = true;
    await sender.stop();
    await this.refresh();
    for (const id of this.awaited.keys()) this.settle(id, null);
    await this.tidy();
    await this.journal.close();
  }

  private async load(): Promise<void> {
    const { file, snapshots } = this.journal;
    const { baseline, connection } = this.source;
    this.stopped.reading = (await file.setting<Stop>('readingStopped')) ?? null;
    this.stopped.sending = (await file.setting<Stop>('sendingStopped')) ?? null;
    if (this.stopped.sending === 'cancelled') await this.sender.stop();
    this.filled = (await file.setting<boolean>('filled')) ?? false;
    // A cache that another backup has written may count on objects that the journal never saw.
    if (baseline && !(await snapshots.byId(baseline.snapshotId))) await this.markFilled(false);
    if (connection.embedded) this.filled = true;
    this.partial = await this.room.isPartial();
    await this.refresh();
  }

  private async refresh(): Promise<void> {
    const { snapshots } = this.journal;
    try {
      this.backlog = await snapshots.backlog();
      const newest = this.backlog.refused > 0 ? await snapshots.newest() : undefined;
      this.refusal = newest?.state === 'refused' ? newest.refusal : null;
    } catch {
      // The figures stay as they were. The next snapshot reports what is wrong with the journal.
    }
    this.owner.onChange();
    if (this.sender.error || this.stopped.sending) for (const id of this.awaited.keys()) this.settle(id, null);
    if (this.arrivedLate === 0 || this.backlog.snapshots > this.backlog.refused) return;
    this.owner.emit({ type: 'drained', snapshots: this.arrivedLate });
    this.arrivedLate = 0;
  }

  private async delivered(arrival: Arrival, facts: { large: boolean }): Promise<void> {
    const { id, root } = arrival.snapshot;
    if (!this.awaited.has(id)) this.arrivedLate++;

    this.settle(id, arrival);
    await this.room.delivered(root, facts).catch(() => {});
    if (facts.large) this.partial = await this.room.isPartial().catch(() => this.partial);
    await this.refresh();
  }

  /** For a moment two processes may both be sending. */
  private async sentByAnother(id: string): Promise<Arrival | null> {
    const { snapshots } = this.journal;
    const entry = await snapshots.byId(id).catch(() => undefined);
    return entry?.state === 'sent' ? { snapshot: snapshots.decode(entry), traffic: noTraffic() } : null;
  }

  private settle(id: string, arrival: Arrival | null): void {
    this.awaited.get(id)?.(arrival);
    this.awaited.delete(id);
  }

  private setStop(what: 'reading' | 'sending', stop: Stop | null): void {
    if (this.stopped[what] === stop) return;
    this.stopped[what] = stop;
    if (what === 'sending' && stop === 'cancelled') void this.sender.stop();
    void this.journal.file
      .set(`${what}Stopped`, stop)
      .catch(() => {})
      .then(() => this.refresh());
  }

  private showRound(control: RunControl, traffic: Traffic): { end(): void } {
    const { emit, nextRun } = this.owner;
    if (this.stopped.sending === 'paused') control.pause();
    this.steerBy(control, 'sending');
    const run = nextRun();
    emit({ type: 'sending', run, control });
    let bytesTotal = 0;
    const counters = () => {
      bytesTotal = Math.max(bytesTotal, this.backlog.bytes, traffic.sent);
      const { snapshots } = this.backlog;
      const figures = {
        filesDone: 0,
        filesTotal: 0,
        bytesDone: traffic.sent,
        bytesTotal,
        bytesTransferred: traffic.sent,
      };
      const current = snapshots === 1 ? '1 snapshot waits' : `${snapshots} snapshots wait`;
      return { ...figures, stage: 'uploading' as const, totalsKnown: true, bytesSaved: 0, problems: 0, current };
    };
    const stopReports = reportProgress(counters, (progress) => emit({ type: 'progress', run, progress }));
    return {
      end: () => {
        stopReports();
        control.onSteered = undefined;
        emit({ type: 'sendingEnded', run });
      },
    };
  }
}

/** A damaged journal is set aside and not deleted, since it may hold the only copy of something. */
async function openOrReplace(path: string, { connection }: Source, { emit }: OutboxOwner): Promise<Journal> {
  const open = async () => {
    const journal = await Journal.open(path, connection);
    await journal.snapshots.backlog().catch(async (error: unknown) => {
      await journal.close();
      throw error;
    });
    return journal;
  };
  const markedDamaged = existsSync(`${path}-damaged`);
  try {
    if (!markedDamaged) return await open();
  } catch (error) {
    if (!(error instanceof JournalError && error.damaged)) throw error;
  }
  const aside = `${path}.${Date.now()}.damaged`;
  for (const suffix of ['', '-wal', '-shm']) await rename(path + suffix, aside + suffix).catch(() => {});
  await rm(`${path}-damaged`, { force: true });
  emit({
    type: 'warning',
    message: `The journal was damaged, and has been moved to ${aside}. What the service did not have of it is lost.`,
  });
  return open();
}
