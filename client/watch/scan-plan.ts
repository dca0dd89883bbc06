import { backOffDelay } from '../../core/base/back-off';
import { MINUTE, SECOND } from '../../core/base/units';

export const RESCAN_SOON = 2 * SECOND;
const RESCAN_EVERY = 5 * MINUTE;
const RESCAN_WITHOUT_EVENTS = 15 * SECOND;
const RETRY = { first: 2 * SECOND, longest: MINUTE };

export interface ScanNeeds {
  /** Subscribe to events afresh first. */
  rewatch?: boolean;
  /** Trust no cache. */
  resend?: boolean;
}

/** When the whole source is next scanned, and how. Of several wishes the earliest time holds, and every need. */
export class ScanPlan {
  dueAt = 0;
  private next = { cause: 'baseline', rewatch: true, resend: false };

  within(delay: number, { rewatch = false, resend = false }: ScanNeeds = {}): void {
    this.dueAt = Math.min(this.dueAt, performance.now() + delay);
    this.next.rewatch ||= rewatch;
    this.next.resend ||= resend;
  }

  afterScan(hasEvents: boolean): void {
    this.within(hasEvents ? RESCAN_EVERY : RESCAN_WITHOUT_EVENTS);
  }

  afterFailures(count: number): void {
    this.within(backOffDelay(RETRY, count), { rewatch: true });
  }

  take(): ScanNeeds & { cause: string } {
    const taken = this.next;
    [this.dueAt, this.next] = [Infinity, { cause: 'rescan', rewatch: false, resend: false }];
    return taken;
  }
}
