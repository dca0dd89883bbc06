import { backOffDelay } from '../../core/base/back-off';
import { errorBody, type ErrorBody } from '../../core/base/errors';
import { SECOND } from '../../core/base/units';
import { isTransient } from '../base/call-options';
import { drain, heldWarning } from '../local/drain';
import { Spool } from '../local/spool';
import type { Connection } from '../vault/vault';
import type { WatchEvent } from './watch-types';

const RETRY = { first: SECOND / 2, longest: 10 * SECOND };
/** A watcher does not wait for a service that is away, since it has the spool. */
export const IMPATIENT = { retryFor: 0, stallTimeout: 20 * SECOND };

export interface UplinkListener {
  emit(event: WatchEvent): void;
  onChange(): void;
  /** The service is back. If `lacking`, it refused snapshots, perhaps for want of data that the source still has. */
  onBack(lacking: boolean): void;
}

/** Knows whether snapshots go to the service or to the spool, and empties the spool when it can. */
export class Uplink {
  readonly spool: Spool;
  /** Until the spool is empty, new snapshots queue behind the ones that they build on. */
  spooling = false;
  /** Why the last attempt to reach the service failed. */
  error: ErrorBody | null = null;
  /** It failed for a reason that waiting does not mend, such as a revoked key. */
  refused = false;
  private draining: Promise<void> | null = null;
  private timer: NodeJS.Timeout | undefined;
  private failures = 0;
  private closed = false;

  constructor(
    private readonly connection: Connection,
    spoolBytes: number | undefined,
    private readonly listener: UplinkListener,
  ) {
    this.spool = new Spool(connection, spoolBytes);
  }

  /** Sends what an earlier run has left. */
  async start(): Promise<void> {
    await this.spool.measure();
    if (this.spool.size.bytes > 0) await this.sendSpool({ retryHeld: true });
  }

  /** A request has failed, or, without an error, a snapshot has gone to the spool. */
  goOffline(error?: unknown): void {
    this.spooling = true;
    if (error) [this.error, this.refused] = [errorBody(error), !isTransient(error)];
    const wait = this.error ? backOffDelay(RETRY, this.failures + 1) : 0;
    if (!this.closed) this.timer ??= setTimeout(() => void this.sendSpool(), wait);
    this.listener.onChange();
  }

  /** Never rejects. */
  sendSpool({ retryHeld = false } = {}): Promise<void> {
    clearTimeout(this.timer);
    this.timer = undefined;
    return (this.draining ??= this.tryDrain(retryHeld).finally(() => (this.draining = null)));
  }

  close(): void {
    this.closed = true;
    clearTimeout(this.timer);
  }

  private async tryDrain(retryHeld: boolean): Promise<void> {
    const warn = (message: string) => this.listener.emit({ type: 'warning', message });
    try {
      await this.connection.checkIn(IMPATIENT);
      const { snapshots, held } = await drain(this.connection, this.spool, { ...IMPATIENT, retryHeld, warn });
      [this.spooling, this.error, this.refused, this.failures] = [false, null, false, 0];
      if (snapshots > 0) this.listener.emit({ type: 'drained', snapshots });
      if (retryHeld && held.length > 0) warn(heldWarning(this.spool, held));
      // One that was written during the last listing.
      if (this.spool.size.snapshots > 0) return this.goOffline();
      this.listener.onChange();
      this.listener.onBack(!retryHeld && held.length > 0);
    } catch (error) {
      this.failures++;
      this.goOffline(error);
    }
  }
}
