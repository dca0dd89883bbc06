import { EventEmitter, once } from 'node:events';
import { perNode } from '../per-node';

/** This many commits at once are a crowd. */
const CROWD = 4;

/** Lets commits go ahead of packs. Someone waits for a save, and nobody for one pack of a long upload. */
export class RightOfWay {
  private running = 0;
  private readonly events = new EventEmitter().setMaxListeners(0);

  /** Nothing gives way for longer than `patience` milliseconds, so that no stream of saves can stop an upload. */
  constructor(private readonly patience = 200) {}

  async ahead<T>(work: () => Promise<T>): Promise<T> {
    this.running++;
    try {
      return await work();
    } finally {
      if (--this.running === 0) this.events.emit('clear');
    }
  }

  /** Call the result as a pack arrives. It holds the pack once, for the first crowd, which also stops its sender. */
  brake(): () => Promise<void> | undefined {
    let held = false;
    return () => {
      if (held || this.running < CROWD) return undefined;
      held = true;
      return this.giveWay();
    };
  }

  async giveWay(): Promise<void> {
    if (this.running > 0)
      await once(this.events, 'clear', { signal: AbortSignal.timeout(this.patience) }).catch(() => {});
  }
}

export const rightOfWay = perNode(() => new RightOfWay());
