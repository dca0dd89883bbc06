import { InFlight } from '../base/in-flight';
import { perNode } from '../store/per-node';

/** With this many commits running, even the receiving of a pack is paused. */
const MANY_COMMITS = 4;

/** Delays packs while commits run. A user waits for each save, but not for one pack of a long upload. */
export class CommitPriority {
  private readonly commits = new InFlight();

  /** No wait lasts longer than `longestWait` milliseconds, so that no stream of saves can stop an upload. */
  constructor(private readonly longestWait = 200) {}

  async runCommit<T>(work: () => Promise<T>): Promise<T> {
    this.commits.begin();
    try {
      return await work();
    } finally {
      this.commits.end();
    }
  }

  /**
   * Call the result for each piece of a pack that arrives. The first time that many commits are running, it returns a
   * wait. The body is not read meanwhile, which also stops its sender.
   */
  throttle(): () => Promise<void> | undefined {
    let paused = false;
    return () => {
      if (paused || this.commits.count < MANY_COMMITS) return undefined;
      paused = true;
      return this.waitForCommits();
    };
  }

  waitForCommits(): Promise<void> {
    return this.commits.untilNone(this.longestWait);
  }
}

export const commitPriority = perNode(() => new CommitPriority());
