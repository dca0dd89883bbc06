import type { ServerResponse } from 'node:http';
import { InFlight } from '../base/in-flight';

/** Counts the requests in flight. An open connection alone is no activity. */
export class Activity {
  private readonly requests = new InFlight();
  private timer?: NodeJS.Timeout;

  track(res: ServerResponse): void {
    this.requests.begin();
    res.once('close', () => {
      this.requests.end();
      if (this.requests.count === 0) this.timer?.refresh();
    });
  }

  /** Calls back once there has been no request for this long. */
  whenIdle(milliseconds: number, then: () => void): void {
    this.timer = setTimeout(() => this.requests.count === 0 && then(), Math.min(milliseconds, 2 ** 31 - 1));
  }

  /** Whether a moment with no request came within `longestWait`. */
  async untilIdle(longestWait: number): Promise<boolean> {
    await this.requests.untilNone(longestWait);
    return this.requests.count === 0;
  }

  /** Waits for the requests in flight, but no longer than `longestWait`. */
  drain(longestWait: number): Promise<void> {
    clearTimeout(this.timer);
    this.timer = undefined;
    return this.requests.untilNone(longestWait);
  }
}
