import { EventEmitter, once } from 'node:events';
import type { ServerResponse } from 'node:http';

/** Counts the requests in flight. An open connection alone is no activity. */
export class Activity {
  private running = 0;
  private timer?: NodeJS.Timeout;
  private readonly events = new EventEmitter();

  track(res: ServerResponse): void {
    this.running++;
    res.once('close', () => {
      if (--this.running > 0) return;
      this.timer?.refresh();
      this.events.emit('quiet');
    });
  }

  /** Calls back once there has been no request for this long. */
  whenIdle(milliseconds: number, then: () => void): void {
    this.timer = setTimeout(() => this.running === 0 && then(), Math.min(milliseconds, 2 ** 31 - 1));
  }

  /** Waits for the requests in flight, but no longer than `patience`. */
  async drain(patience: number): Promise<void> {
    clearTimeout(this.timer);
    this.timer = undefined;
    if (this.running > 0) await once(this.events, 'quiet', { signal: AbortSignal.timeout(patience) }).catch(() => {});
  }
}
