import { InFlight } from '../base/in-flight';
import { perNode } from '../store/per-node';

/** This many commits at once are a crowd. */
const CROWD = 4;

/** Lets commits go ahead of packs. Someone waits for a save, and nobody for one pack of a long upload. */
export class RightOfWay {
  private readonly commits = new InFlight();

  /** Nothing gives way for longer than `patience` milliseconds, so that no stream of saves can stop an upload. */
  constructor(private readonly patience = 200) {}

  async ahead<T>(work: () => Promise<T>): Promise<T> {
    this.commits.begin();
    try {
      return await work();
    } finally {
      this.commits.end();
    }
  }

  /** Call the result as a pack arrives. It holds the pack once, for the first crowd, which also stops its sender. */
  brake(): () => Promise<void> | undefined {
    let held = false;
    return () => {
      if (held || this.commits.count < CROWD) return undefined;
      held = true;
      return this.giveWay();
    };
  }

  giveWay(): Promise<void> {
    return this.commits.quiet(this.patience);
  }
}

export const rightOfWay = perNode(() => new RightOfWay());
