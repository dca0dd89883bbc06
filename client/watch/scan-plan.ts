import { backOffDelay } from '../../core/base/back-off';
import { MINUTE, SECOND } from '../../core/base/units';

const RESCAN_EVERY = 5 * MINUTE;
const RESCAN_WITHOUT_EVENTS = 15 * SECOND;
const RETRY = { first: 2 * SECOND, longest: MINUTE };

/** When the whole source is next scanned. Of several wishes the earliest time holds. */
export class ScanPlan {
  dueAt = 0;
  private next = { cause: 'baseline', rewatch: true };

  /** With `rewatch`, events are subscribed to afresh first. */
  within(delay: number, { rewatch = false } = {}): void {
    this.dueAt = Math.min(this.dueAt, performance.now() + delay);
    this.next.rewatch ||= rewatch;
  }

  afterScan(hasEvents: boolean): void {
    this.within(hasEvents ? RESCAN_EVERY : RESCAN_WITHOUT_EVENTS, { rewatch: !hasEvents });
  }

  afterFailures(count: number): void {
    this.within(backOffDelay(RETRY, count));
  }

  take(): { cause: string; rewatch: boolean } {
    const taken = this.next;
    [this.dueAt, this.next] = [Infinity, { cause: 'rescan', rewatch: false }];
    return taken;
  }
}
