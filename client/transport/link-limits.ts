import { KiB, LIMITS } from '../../core/base/limits';
import { SECOND } from '../../core/base/units';

const SMALLEST_BODY = 32 * KiB;
/** After so many transfers in a row have passed, twice the size is tried. */
const PASSES_TO_GROW = 8;
/** A transfer that is paused or very slow holds up the next for this long at most. */
const LONGEST_TURN = 30 * SECOND;

/**
 * What has been learnt of the way to a service. A proxy may refuse large bodies, and a weak link may break before one has
 * passed. Transfers that share such a link would all be cut, so after a break they take turns.
 */
export class LinkLimits {
  private proxyTakes = Infinity;
  private linkPasses = Infinity;
  private weak = false;
  /** Since the last break. */
  private passes = 0;
  private lastTurn: Promise<void> = Promise.resolve();

  get largestBody(): number {
    return Math.min(this.proxyTakes, this.linkPasses);
  }

  refused(bodyBytes: number): void {
    this.proxyTakes = Math.min(this.proxyTakes, Math.max(SMALLEST_BODY, bodyBytes / 2));
  }

  /** Null while the link is sound. Otherwise it waits, and returns what ends the turn. */
  takeTurn(): Promise<() => void> | null {
    if (!this.weak) return null;
    const before = this.lastTurn;
    let end!: () => void;
    this.lastTurn = new Promise((resolve) => (end = resolve));
    return before.then(() => {
      const timer = setTimeout(end, LONGEST_TURN).unref();
      return () => {
        clearTimeout(timer);
        end();
      };
    });
  }

  /** Only a body that had a new connection to itself, and still did not pass, is taken to be too large. */
  broke(bodyBytes: number, { alone }: { alone: boolean }): void {
    if (alone && this.passes === 0 && bodyBytes > SMALLEST_BODY)
      this.linkPasses = Math.max(SMALLEST_BODY, Math.min(this.linkPasses, bodyBytes / 2));
    [this.weak, this.passes] = [true, 0];
  }

  passed(): void {
    if (!this.weak || ++this.passes % PASSES_TO_GROW !== 0) return;
    this.linkPasses *= 2;
    if (this.linkPasses > LIMITS.packBytes) [this.weak, this.linkPasses] = [false, Infinity];
  }
}
