import { MINUTE, SECOND } from '../../../core/base/units';
import type { BytePath } from '../../../native/helper';
import { GIT_FOLDER } from '../../backup/changes';
import { ReadCosts } from './read-costs';

/** The paths for one snapshot. The empty path stands for the whole source. */
export interface Batch {
  paths: BytePath[];
  /** Those among them that an editor saved. */
  saved: ReadonlySet<BytePath>;
  /** Files that keep changing and are not due yet. */
  busyFiles: ReadonlySet<BytePath>;
}

interface Span {
  first: number;
  last: number;
}

/** A file that keeps changing gets a snapshot after a `pause`, or when it has waited for the `longest`. */
interface Pace {
  pause: number;
  longest: number;
}

/** Enough to gather the files of one Save All. */
const SAVE_DELAY = 25;
/** A change this close to an editor's word of a save is that save. */
const SAVE_WINDOW = 10 * SECOND;
/** A burst that never ends still makes a snapshot this often. */
const LONGEST_WAIT = 30 * SECOND;
const GIT_QUIET = 2 * SECOND;
/** Git writes its own files this soon after those of the work tree, as part of the same operation. */
const GIT_FOLLOWS = SECOND;
/** A file that has changed for this long without a pause is busy, and no longer holds up the others. */
const BUSY_AFTER = SECOND;
const LARGE_PACE: Pace = { pause: 2 * SECOND, longest: LONGEST_WAIT };
const LOG_PACE: Pace = { pause: 30 * SECOND, longest: 5 * MINUTE };
/** This many paths changing at once make a burst. */
const BURST_PATHS = 10;
const CARRIED_MAX = 5000;

const LOG_FILE = /\.(log(\.\d+)?|out|err)$|(^|[/._-])(logs?|out|output)\.txt$|(^|\/)logs?\/[^/]*\.(txt|jsonl)$/i;
/** What git rewrites when it only looks, as `git status` does. */
const GIT_SCRATCH = /(^|\/)\.git\/((worktrees\/[^/]+\/|modules\/.+\/)?(index|sharedindex\.\w+)$|.*\.lock$|fsmonitor)/s;

/** Decides when changes have settled. It has no timer: the caller passes the time, in milliseconds, and asks `dueAt`. */
export class ChangeQueue {
  /** Files that hold a watcher's own output. */
  readonly ownOutput = new Set<BytePath>();
  /** Files that take long to read. */
  readonly largeFiles = new Set<BytePath>();
  readonly costs = new ReadCosts();
  private readonly waiting = new Set<BytePath>();
  private readonly saves = new Set<BytePath>();
  private readonly expectedSaves = new Map<BytePath, number>();
  /** These go into the next snapshot, but cause none. */
  private readonly carried = new Set<BytePath>();
  private readonly streaks = new Map<BytePath, Span>();
  private readonly busy = new Map<BytePath, Span>();
  /** The last few paths that changed, oldest first. */
  private readonly recent = new Map<BytePath, number>();
  private burst: (Span & { lastOutsideGit: number }) | null = null;
  private git: Span | null = null;
  private urgentAt = Infinity;

  constructor(readonly settleDelay: number) {}

  /** Whether a change of this path is reason enough for a snapshot. */
  readonly matters = (path: BytePath): boolean => !GIT_SCRATCH.test(path) && !this.ownOutput.has(path);

  changed(path: BytePath, now: number): void {
    if (!this.matters(path)) return this.carry([path]);
    if (GIT_FOLDER.test(path)) {
      this.carry([path]);
      this.git = { first: this.git?.first ?? now, last: now };
      if (this.burst && now - this.burst.lastOutsideGit < GIT_FOLLOWS) this.burst.last = now;
      return this.noteRecent(path, now);
    }
    const known = this.streaks.get(path);
    const streak = { first: known && now - known.last < this.paceOf(path).pause ? known.first : now, last: now };
    this.streaks.set(path, streak);
    if ((now - streak.first >= BUSY_AFTER && path !== '') || now < this.costs.nextRead(path)) {
      this.busy.set(path, { first: this.busy.get(path)?.first ?? now, last: now });
      this.waiting.delete(path);
      return;
    }
    this.waiting.add(path);
    this.lookAgain(now);
    if (!this.isBeingSaved(path, now)) this.noteRecent(path, now);
  }

  saving(path: BytePath, now: number): void {
    this.expectedSaves.set(path, now);
  }

  saved(path: BytePath, now: number): void {
    this.saves.add(path);
    this.expectedSaves.delete(path);
    this.recent.delete(path);
    // Never at once: the save's own event is about to arrive, and would set off a second run.
    this.urgentAt = Math.min(this.urgentAt, now + Math.min(SAVE_DELAY, this.settleDelay || 1));
  }

  /** For paths that had settled, and were left out of their snapshot. */
  takeNext(paths: readonly BytePath[], now: number): void {
    for (const path of paths) this.waiting.add(path);
    if (paths.length > 0 && !this.burst) this.urgentAt = now;
  }

  /** Makes the queue due once it has been quiet, even if nothing else changes. */
  lookAgain(now: number): void {
    this.burst = { first: this.burst?.first ?? now, last: now, lastOutsideGit: now };
  }

  carry(paths: Iterable<BytePath>): void {
    for (const path of paths) {
      // Many changes inside one repository collapse into one hint.
      this.carried.add(this.carried.size < CARRIED_MAX ? path : path.replace(/(^|\/)\.git\/.*/s, '$1.git'));
    }
  }

  /** Infinity if nothing waits. */
  get dueAt(): number {
    const { burst, git } = this;
    let due = this.urgentAt;
    if (burst) due = Math.min(due, dueAfter(burst, { pause: this.settleDelay, longest: LONGEST_WAIT }));
    else if (git) due = Math.min(due, this.gitDue(git));
    for (const [path, span] of burst ? [] : this.busy) due = Math.min(due, this.busyDue(path, span));
    return due;
  }

  get inBurst(): boolean {
    return this.burst !== null || this.git !== null;
  }

  /** Files that have changed, and are not due yet because they keep changing. */
  get busyFiles(): ReadonlySet<BytePath> {
    return new Set(this.busy.keys());
  }

  /** Whether an editor is saving this file, or has saved it since the last batch. */
  isBeingSaved(path: BytePath, now: number): boolean {
    return this.saves.has(path) || now - (this.expectedSaves.get(path) ?? -Infinity) < SAVE_WINDOW;
  }

  /** Whether many paths have changed after this time. */
  burstSince(time: number): boolean {
    return this.recent.size >= BURST_PATHS && this.recent.values().next().value! > time;
  }

  /** Takes what waits. With `carried` false, those stay for a later snapshot. */
  take(now: number, { carried = true } = {}): Batch {
    const paths = new Set([...this.saves, ...this.waiting, ...(carried ? this.carried : [])]);
    const saved = new Set(this.saves);
    for (const [path, span] of this.busy) {
      if (!saved.has(path) && this.busyDue(path, span) > now) continue;
      this.busy.delete(path);
      paths.add(path);
    }
    for (const [path, at] of this.expectedSaves) {
      if (paths.has(path)) saved.add(path);
      if (now - at > SAVE_WINDOW) this.expectedSaves.delete(path);
    }
    for (const [path, { last }] of this.streaks) if (now - last >= this.paceOf(path).pause) this.streaks.delete(path);
    if (this.git && this.gitDue(this.git) <= now) {
      // Without the carried paths, git's turn is still to come.
      for (const path of carried ? [] : this.carried) paths.add(path);
      this.git = null;
    }
    if (carried) this.carried.clear();
    this.waiting.clear();
    this.saves.clear();
    [this.burst, this.urgentAt] = [null, Infinity];
    return { paths: [...paths], saved, busyFiles: this.busyFiles };
  }

  /** Marks the time at which large files were read. A change that came during the read then waits like any later one. */
  noteRead(...[paths, run]: Parameters<ReadCosts['note']>): void {
    this.costs.note(paths, run);
    for (const path of paths) {
      if (this.costs.spacing(path) > 0 && this.waiting.delete(path))
        this.busy.set(path, { first: run.endedAt, last: run.endedAt });
    }
  }

  private busyDue(path: BytePath, span: Span): number {
    return Math.max(dueAfter(span, this.paceOf(path)), this.costs.nextRead(path));
  }

  private gitDue(git: Span): number {
    return dueAfter(git, { pause: Math.max(GIT_QUIET, this.settleDelay), longest: LONGEST_WAIT });
  }

  private paceOf(path: BytePath): Pace {
    if (LOG_FILE.test(path)) return LOG_PACE;
    return this.largeFiles.has(path) ? LARGE_PACE : { pause: this.settleDelay, longest: LONGEST_WAIT };
  }

  private noteRecent(path: BytePath, now: number): void {
    this.recent.delete(path);
    this.recent.set(path, now);
    if (this.recent.size > BURST_PATHS) this.recent.delete(this.recent.keys().next().value!);
  }
}

function dueAfter({ first, last }: Span, { pause, longest }: Pace): number {
  return Math.min(last + pause, first + Math.max(longest, pause));
}
