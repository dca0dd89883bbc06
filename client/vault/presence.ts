import { SECOND } from '../../core/base/units';

/** Enough for a first contact over a slow link, and short enough for someone who waits. */
const LONGEST_WAIT = 1.5 * SECOND;

/** Finds out whether a service answers, without waiting for a request to time out. */
export class Presence {
  private open: Promise<boolean> | null = null;

  /** Calls `ask`, unless an earlier question is still open. One that has been open for long gives false at once. */
  answers(ask: () => Promise<unknown>): Promise<boolean> {
    return (this.open ??= new Promise((resolve) => {
      const timer = setTimeout(() => resolve(false), LONGEST_WAIT);
      const end = (answered: boolean) => {
        clearTimeout(timer);
        this.open = null;
        resolve(answered);
      };
      ask().then(
        () => end(true),
        () => end(false),
      );
    }));
  }
}
