import { SECOND } from '../../core/base/units';
import type { BytePath } from '../../native/helper';
import { GIT_FOLDER } from '../backup/changes';

/** The paths for one snapshot. */
export interface Batch {
  paths: BytePath[];
  /** Those among them that an editor saved. */
  saved: ReadonlySet<BytePath>;
  /** Files that keep changing and are not due yet. */
  busyFiles: ReadonlySet<BytePath>;
}

/** Enough to gather the files of one Save All. */
const SAVE_DELAY = 25;
/** A burst that never ends still makes a snapshot this often, and so does a file that never stops changing. */
const LONGEST_WAIT = 30 * SECOND;
/** A file is restless once it has changed for this long without a pause of `RESTLESS_PAUSE`. */
const RESTLESS_AFTER = 3 * SECOND;
const RESTLESS_PAUSE = 2 * SECOND;
const RIDERS_MAX = 5000;

/** Decides when changes have settled. It has no timer: the caller passes the time, in milliseconds, and asks `dueAt`. */
export class ChangeQueue {
  private readonly waiting = new Set<BytePath>();
  private readonly saves = new Set<BytePath>();
  /** These go into the next snapshot, but cause none. */
  private readonly riders = new Set<BytePath>();
  private readonly streaks = new Map<BytePath, { first: number; last: number }>();
  private readonly restless = new Map<BytePath, { since: number; last: number }>();
  private burst: { first: number; last: number } | null = null;
  private savedAt = Infinity;

  constructor(private readonly settleDelay: number) {}

  changed(path: BytePath, now: number): void {
    if (GIT_FOLDER.test(path)) return this.ride([path]);
    const known = this.streaks.get(path);
    const streak = { first: known && now - known.last < RESTLESS_PAUSE ? known.first : now, last: now };
    this.streaks.set(path, streak);
    if (now - streak.first >= RESTLESS_AFTER) {
      this.restless.set(path, { since: this.restless.get(path)?.since ?? now, last: now });
    } else {
      this.waiting.add(path);
      this.burst = { first: this.burst?.first ?? now, last: now };
    }
  }

  saved(path: BytePath, now: number): void {
    this.saves.add(path);
    this.savedAt = Math.min(this.savedAt, now);
  }

  ride(paths: Iterable<BytePath>): void {
    for (const path of paths) {
      // Many changes inside one repository collapse into one hint.
      this.riders.add(this.riders.size < RIDERS_MAX ? path : path.replace(/(^|\/)\.git\/.*/s, '$1.git'));
    }
  }

  /** Infinity if nothing waits. */
  get dueAt(): number {
    let due = this.savedAt + Math.min(SAVE_DELAY, this.settleDelay);
    if (this.burst) due = Math.min(due, this.burst.last + this.settleDelay, this.burst.first + LONGEST_WAIT);
    for (const file of this.restless.values()) due = Math.min(due, restlessDue(file));
    return due;
  }

  get inBurst(): boolean {
    return this.burst !== null;
  }

  get restlessPaths(): ReadonlySet<BytePath> {
    return new Set(this.restless.keys());
  }

  /** Takes what waits. Without `riders`, those stay for a later snapshot. */
  take(now: number, { riders = true } = {}): Batch {
    const saved = new Set(this.saves);
    const paths = new Set([...saved, ...this.waiting, ...(riders ? this.riders : [])]);
    for (const [path, file] of this.restless) {
      if (!saved.has(path) && restlessDue(file) > now) continue;
      this.restless.delete(path);
      paths.add(path);
    }
    for (const [path, { last }] of this.streaks) if (now - last >= RESTLESS_PAUSE) this.streaks.delete(path);
    if (riders) this.riders.clear();
    this.waiting.clear();
    this.saves.clear();
    [this.burst, this.savedAt] = [null, Infinity];
    return { paths: [...paths], saved, busyFiles: this.restlessPaths };
  }
}

function restlessDue({ since, last }: { since: number; last: number }): number {
  return Math.min(since + LONGEST_WAIT, last + RESTLESS_PAUSE);
}
