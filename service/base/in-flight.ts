import { EventEmitter, once } from 'node:events';

/** Counts work that is under way, for those who wait until there is none. */
export class InFlight {
  count = 0;
  private readonly events = new EventEmitter().setMaxListeners(0);

  begin(): void {
    this.count++;
  }

  end(): void {
    if (--this.count === 0) this.events.emit('none');
  }

  /** Resolves after `longestWait` milliseconds at the latest. */
  async untilNone(longestWait: number): Promise<void> {
    if (this.count > 0) await once(this.events, 'none', { signal: AbortSignal.timeout(longestWait) }).catch(() => {});
  }
}
