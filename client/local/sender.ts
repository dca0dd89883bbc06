import { backOffDelay } from '../../core/base/back-off';
import { errorBody, hasCode, HoldfastError, type ErrorBody, type ErrorCode } from '../../core/base/errors';
import { MiB } from '../../core/base/limits';
import { HOUR, MINUTE, SECOND } from '../../core/base/units';
import { shortId, type Snapshot } from '../../core/tree/snapshot';
import { noTraffic, type CallOptions, type Traffic } from '../base/call-options';
import { RunControl } from '../base/run-control';
import type { Connection } from '../vault/vault';
import { Delivery, type DeliveryOptions } from './delivery';
import type { Journal } from './journal';
import type { JournalEntry } from './journal-snapshots';

const RETRY = { first: SECOND / 2, longest: 10 * SECOND };
const RETRY_REFUSED = { first: 10 * SECOND, longest: 5 * MINUTE };
/** The sender has its own back-off, and must report a failure at once. */
const TIMING = { retryFor: 0, stallTimeout: 20 * SECOND };

/** After this long without a byte moving, the service is asked whether it is there. */
const SILENCE = 2 * SECOND;
/** How often the service is asked what it has forgotten. */
const FOLLOW_EVERY = 6 * HOUR;
/** A service that answers otherwise, and fails one snapshot this often, is taken to refuse it. */
const STRIKES = 4;

/** These hold for every snapshot, until the user acts. */
export const NEEDS_THE_USER: ErrorCode[] = [
  'unauthorized',
  'forbidden',
  'sealed',
  'not_sealed',
  'quota_exceeded',
  'storage_full',
  'newer_format',
  'tls',
];

export interface SenderListener extends DeliveryOptions {
  /** Pauses and cancels every round. */
  control?: RunControl;
  /** Sending begins. `end` is called when nothing more can be sent for now. */
  onRound?: (control: RunControl, traffic: Traffic) => { end(): void };
  onDelivered?: (snapshot: Snapshot, traffic: Traffic, facts: { large: boolean }) => Promise<void>;
  /** Its fields or the journal's backlog have changed. */
  onChange?: () => void;
  /** The service answers, for the first time or again. Nothing has been sent yet. */
  onReached?: (call: CallOptions) => Promise<void>;
}

/** Delivers a journal's snapshots in order, for as long as it takes. */
export class Sender {
  /** Why the service cannot be reached or used. */
  error: ErrorBody | null = null;
  /** Of the round that is running. */
  control: RunControl | null = null;
  private readonly delivery: Delivery;
  private running: Promise<void> | null = null;
  private readonly due = { round: false, check: false, refused: true };
  private reached = false;

  private failures = 0;
  private strikes = { id: '', count: 0 };
  private refusals = 0;
  private refusedInDoubt = false;
  private gaveUp = false;
  /** Entries up to here have been acknowledged, though a full disk did not let the journal record it. */
  private unrecorded = 0;
  private retryTimer: NodeJS.Timeout | undefined;
  private refusedTimer: NodeJS.Timeout | undefined;
  private stopped = false;

  constructor(
    private readonly journal: Journal,
    private readonly remote: Connection,
    private readonly listener: SenderListener,
  ) {
    this.delivery = new Delivery(journal, remote, listener);
  }

  /**
   * Starts a round unless it is backing off, and resolves when that ends. Never rejects. With `check`, the service also
   * checks the newest snapshot. With `now`, it does not back off, and tries refused snapshots again.
   */
  send({ check = false, now = false } = {}): Promise<void> {
    this.due.round = true;
    this.due.check ||= check;
    this.due.refused ||= now;
    if (this.stopped || (this.retryTimer && !now)) return Promise.resolve();
    clearTimeout(this.retryTimer);
    this.retryTimer = undefined;
    return (this.running ??= this.rounds());
  }

  /** Cancels the round, and starts no other until `resume`. */
  async stop(): Promise<void> {
    this.stopped = true;
    clearTimeout(this.retryTimer);
    clearTimeout(this.refusedTimer);
    this.retryTimer = this.refusedTimer = undefined;
    this.control?.cancel();
    await this.running;
  }

  resume(): Promise<void> {
    this.stopped = false;
    return this.send({ now: true });
  }

  private async rounds(): Promise<void> {
    do {
      this.due.round = false;
      await this.round();
    } while (this.due.round && !this.stopped && !this.retryTimer);
    this.running = null;
    this.listener.onChange?.();
  }

  private async round(): Promise<void> {
    const [control, traffic] = [(this.control = new RunControl(this.listener.control)), noTraffic()];
    const shown = this.listener.onRound?.(control, traffic);
    const stopListening = this.noticeSilence(control, traffic);
    const { check, refused } = this.due;
    [this.due.check, this.due.refused] = [false, false];
    try {
      await this.sendAll({ ...TIMING, control, traffic }, { check, refused });
      [this.error, this.failures] = [null, 0];
    } catch (error) {
      this.due.check ||= check;
      this.due.refused ||= refused;
      if (hasCode(error, 'cancelled')) return;
      [this.error, this.reached, this.delivery.delayed] = [errorBody(error), false, true];
      if (this.stopped) return;
      const retry = () => {
        this.retryTimer = undefined;
        void this.send();
      };
      this.retryTimer = setTimeout(retry, backOffDelay(RETRY, ++this.failures));
    } finally {
      stopListening();
      this.control = null;
      shown?.end();
    }
  }

  private async sendAll(
    call: CallOptions & { traffic: Traffic },
    due: { check: boolean; refused: boolean },
  ): Promise<void> {
    const { snapshots } = this.journal;
    if (!this.reached) await this.reach(call);
    const refused = due.refused ? await snapshots.refused() : null;
    if (refused?.length) await snapshots.sendAgain(refused);
    else if (refused) this.refusals = 0;
    await this.sendWaiting(call);
    if (due.check) {
      await this.check(call);
      await this.sendWaiting(call);
    }
    await this.delivery.sendPatches(call);
  }

  /** The vault may have been sealed, wiped or made to forget since the last answer, so this comes before any sending. */
  private async reach(call: CallOptions): Promise<void> {
    await this.remote.checkIn(call);
    if (this.strikes.count === 0) this.error = null;
    this.listener.onChange?.();
    const last = await this.journal.snapshots.lastSent();
    // What waits builds on the last one sent, so while that is as it was, the others can be asked about at leisure.
    const asItWas = !last || (await this.remote.snapshot(last.request.id, call))?.root === last.request.root;
    if (!asItWas || (await this.followingIsDue())) await this.follow(call);
    await this.listener.onReached?.(call);
    this.reached = true;
  }

  private async followingIsDue(): Promise<boolean> {
    return Math.abs(Date.now() - ((await this.journal.file.setting<number>('followedAt')) ?? 0)) > FOLLOW_EVERY;
  }

  private async follow(call: CallOptions): Promise<void> {
    await this.delivery.followService(call);
    // A full disk must not stop the sending.
    await this.journal.file.set('followedAt', Date.now()).catch(() => {});
  }

  private async check(call: CallOptions): Promise<void> {
    if (await this.followingIsDue()) await this.follow(call);
    await this.delivery.check(call).catch((error: unknown) => {
      if (!hasCode(error, 'objects_missing')) throw error;
      this.listener.onLacking?.();
    });
  }

  private async sendWaiting(call: CallOptions & { traffic: Traffic }): Promise<void> {
    for (let entry; (entry = await this.journal.snapshots.firstWaiting(this.unrecorded));) {
      await call.control?.checkpoint();
      const before = { ...call.traffic };
      const delivered = await this.delivery.send(entry, call).catch((error: unknown) => this.refuse(entry, error));
      if (!delivered) continue;
      [this.error, this.failures, this.strikes] = [null, 0, { id: '', count: 0 }];
      // What failed without a reason of its own may well have met an outage, which is over.
      if (this.refusedInDoubt) [this.due.round, this.due.refused, this.refusedInDoubt] = [true, true, false];
      // Whoever hears of it reads the journal after this, so nobody need wait for it.
      const recording = delivered.record().catch(() => (this.unrecorded = entry.seq));
      const { sent, received, requests } = call.traffic;
      const traffic = {
        sent: sent - before.sent,
        received: received - before.received,
        requests: requests - before.requests,
      };
      await this.listener.onDelivered?.(delivered.snapshot, traffic, {
        large: Math.max(entry.bytes, traffic.sent) > MiB,
      });
      await recording;
    }
  }

  /** Sets an entry aside if the fault is its own. Any other fault is thrown again. */
  private async refuse(entry: JournalEntry, error: unknown): Promise<null> {
    const { id } = entry.request;
    if (hasCode(error, 'cancelled', 'unreachable', 'unavailable', 'timeout', 'io', ...NEEDS_THE_USER)) throw error;
    this.strikes = { id, count: this.strikes.id === id ? this.strikes.count + 1 : 1 };
    const lacking = hasCode(error, 'objects_missing');
    const certain = lacking || hasCode(error, 'refused');
    if (!certain && !entry.refusal && this.strikes.count < STRIKES) throw error;
    this.refusedInDoubt ||= !certain && !entry.refusal;
    this.strikes = { id: '', count: 0 };

    const { snapshots } = this.journal;
    const ref = `${snapshots.decode(entry).source}@${shortId({ id })}`;
    if (lacking && entry.wasSent && entry.refusal) return this.giveUp(entry);
    const { code, message } = errorBody(error);
    const refusal = new HoldfastError(
      code,
      `The service did not take ${ref}. ${message} It stays on this machine and is tried again, and later snapshots go ` +
        `ahead of it.${certain ? ` To give it up, run "holdfast forget ${ref}".` : ''}`,
    );
    await snapshots.markRefused(entry, refusal.toJSON());
    // The first time that data is lacking, reading the folder again usually mends it.
    if (lacking && !entry.refusal) this.listener.onLacking?.();
    else if (!entry.refusal || (lacking && !entry.wasSent && this.refusals <= 1)) this.listener.warn(refusal.message);
    this.retryRefusedLater();
    this.listener.onChange?.();
    return null;
  }

  /** With the embedded service the journal has none of its content. */
  private async giveUp(entry: JournalEntry): Promise<null> {
    const { snapshots } = this.journal;
    const rest = this.remote.embedded ? 'They are gone.' : 'What it has of them can be restored here for a while.';
    if (!this.gaveUp)
      this.listener.warn(`The service has lost snapshots of which this machine has no whole copy. ${rest}`);
    this.gaveUp = true;
    await (this.remote.embedded ? snapshots.remove([entry.request.id]) : snapshots.markPartial(entry));
    return null;
  }

  private retryRefusedLater(): void {
    if (this.stopped || this.refusedTimer) return;
    const retry = () => {
      this.refusedTimer = undefined;
      this.due.refused = true;
      void this.send();
    };
    this.refusedTimer = setTimeout(retry, backOffDelay(RETRY_REFUSED, ++this.refusals));
  }

  /** A request to a service that hangs takes long to fail, and the status must not say that all is well until then. */
  private noticeSilence(control: RunControl, traffic: Traffic): () => void {
    const moved = () => traffic.sent + traffic.received;
    const look = async () => {
      const before = moved();
      if (this.error || control.paused || (await this.remote.answers())) return;
      if (this.control !== control || moved() !== before) return;
      this.error = { code: 'timeout', message: `The service at ${this.remote.url} does not answer.` };
      this.listener.onChange?.();
    };
    let seen = 0;
    const timer = setInterval(() => {
      if (moved() === seen || seen === 0) void look();
      else if (this.error?.code === 'timeout' && this.reached) this.error = null;
      seen = moved();
    }, SILENCE);
    return () => clearInterval(timer);
  }
}
