import { dirname } from 'node:path';
import { joinPath } from '../../../core/base/byte-path';
import { liesInAny, type PathCutter } from '../../../core/tree/path-cutter';
import type { Snapshot } from '../../../core/tree/snapshot';
import { pathInside } from '../../base/local-path';
import { replacedSource } from '../../source/replaced-source';
import type { Lifetime, SourceHistory, Span } from './lifetimes';
import type { RemovedPath } from './purge-types';
import { topmost, type TypedPath } from './selection';

const NO_PATHS: ReadonlySet<string> = new Set();

/** Which paths go from which snapshots. */
export class PurgePlan {
  /** What goes from every snapshot of the source that is in the range. */
  readonly named: ReadonlySet<string>;
  /** By snapshot, what else goes: other names of those files, and safety copies. */
  readonly further = new Map<string, Set<string>>();
  /** Names of the same files that stay. */
  readonly spared = new Set<Lifetime>();
  /** Typed paths that have a wildcard and are taken as they are. */
  readonly literal: readonly TypedPath[];
  private readonly patterns: readonly TypedPath[];
  private readonly followed = new Set<Lifetime>();
  private readonly sets = new Map<string, ReadonlySet<string>>();

  constructor(
    private readonly main: SourceHistory,
    private readonly typed: readonly TypedPath[],
    readonly inRange: (snapshot: Snapshot) => boolean,
  ) {
    const exists = (path: string) => main.lifetimes.some((lifetime) => lifetime.path === path);
    this.literal = typed.filter(({ path, matches }) => matches && exists(path));
    this.patterns = typed.filter((one) => one.matches && !this.literal.includes(one));
    const matched = main.lifetimes.filter(({ path, isFolder }) => this.matchesPattern(path, isFolder));
    this.named = topmost([...typed, ...matched].map(({ path }) => path));
  }

  /**
   * Adds the names that the files had before or after a rename, for as long as they had them. A name that the newest
   * snapshot still has is spared: it is somebody's work now, and they have not named it.
   */
  followRenames(follow: boolean): void {
    const { lifetimes, snapshots } = this.main;
    const isNamed = ({ path }: Lifetime) => liesInAny(path, this.named);
    const reached = new Set(lifetimes.filter((one) => isNamed(one) && this.during(this.main, one).length > 0));
    for (const { otherNames } of reached) {
      for (const other of otherNames) {
        if (isNamed(other)) continue;
        if (!follow || other.to === snapshots.length) this.spared.add(other);
        else this.followed.add(other);
        if (this.followed.has(other)) reached.add(other);
      }
    }
    for (const { path, from, to } of this.followed) {
      // The next snapshot lists the name as deleted, unless a folder has taken it.
      const taken = snapshots[to]!.changes?.some((one) => one.path === path && one.change === 'added') ?? true;
      for (const { id } of this.during(this.main, { from, to: taken ? to : to + 1 })) this.add(id, path);
    }
  }

  /** Adds the copies in a source that holds what restores have replaced. */
  addSafetyCopies(safety: SourceHistory): void {
    const toSource = new Map(safety.snapshots.map((snapshot) => [snapshot, this.placeOf(snapshot)]));
    for (const lifetime of safety.lifetimes) {
      for (const snapshot of this.during(safety, lifetime)) {
        const path = toSource.get(snapshot)!(lifetime.path);
        if (!path) continue;
        const isNamed = liesInAny(path, this.named) || this.matchesPattern(path, lifetime.isFolder);
        if (isNamed || this.wasFollowedName(path, snapshot.time)) this.add(snapshot.id, lifetime.path);
      }
    }
  }

  add(id: string, path: string): void {
    if (!this.further.has(id)) this.further.set(id, new Set());
    this.further.get(id)!.add(path);
  }

  /** Snapshots that lose the same paths get the very same set. */
  pathsOf(snapshot: Snapshot): ReadonlySet<string> {
    const base = snapshot.source === this.main.source && this.inRange(snapshot) ? this.named : NO_PATHS;
    const more = this.further.get(snapshot.id);
    if (!more) return base;
    const key = [base.size, ...more].join('\0');
    if (!this.sets.has(key)) this.sets.set(key, topmost([...base, ...more]));
    return this.sets.get(key)!;
  }

  removes(snapshot: Snapshot, path: string): boolean {
    const isNamed = snapshot.source === this.main.source && this.inRange(snapshot) && liesInAny(path, this.named);
    return isNamed || liesInAny(path, this.further.get(snapshot.id) ?? NO_PATHS);
  }

  /** What the snapshots of these histories lose. A folder stands for all that is in it. */
  removed(histories: readonly SourceHistory[]): RemovedPath[] {
    const found = new Map<string, RemovedPath>();
    for (const { source, snapshots, lifetimes } of histories) {
      const sets = snapshots.map((snapshot) => this.pathsOf(snapshot));
      const any = new Set([...new Set(sets)].flatMap((paths) => [...paths]));
      for (const { path, from, to } of lifetimes.filter(({ path }) => any.has(path))) {
        const key = `${source}:${path}`;
        const count = sets.slice(from, to).filter((paths) => paths.has(path)).length;
        const snapshots = count + (found.get(key)?.snapshots ?? 0);
        if (count > 0) found.set(key, { source, path, why: this.reasonFor(source, path), snapshots });
      }
    }
    return [...found.keys()].sort().map((key) => found.get(key)!);
  }

  /** The typed paths that match nothing in the range. */
  unmatched(removed: readonly RemovedPath[]): string[] {
    const paths = new Set(removed.map(({ path }) => path));
    const held = this.main.lifetimes.filter(
      (one) => liesInAny(one.path, paths) && this.during(this.main, one).length > 0,
    );
    const all = [...held, ...removed.map(({ path }) => ({ path, isFolder: false }))];
    const isFound = ({ path, matches }: TypedPath) =>
      all.some((one) => one.path === path || matches?.(one.path, one.isFolder));
    return this.typed.filter((one) => !isFound(one)).map(({ typed }) => typed);
  }

  /**
   * The snapshot as it is to be, or null if it stays. At each end of a range a list of changes would no longer be true,
   * and a file's history goes by those lists, so it is dropped.
   */
  rewriter(): (cutter: PathCutter, snapshot: Snapshot) => Promise<Snapshot | null> {
    const { snapshots, lifetimes } = this.main;
    const holds = (at: number) =>
      lifetimes.some(({ path, from, to }) => from <= at && at < to && this.removes(snapshots[at]!, path));
    const isEnd = (at: number) => at > 0 && this.inRange(snapshots[at - 1]!) !== this.inRange(snapshots[at]!);
    const ends = new Set(snapshots.filter((_, at) => isEnd(at) && (holds(at - 1) || holds(at))).map(({ id }) => id));
    return async (cutter, snapshot) => {
      const next = await cutter.without(snapshot, this.pathsOf(snapshot));
      if (!ends.has(snapshot.id) || !snapshot.changes) return next;
      return { ...(next ?? snapshot), changes: undefined, changeCount: undefined };
    };
  }

  private during({ snapshots }: SourceHistory, { from, to }: Span): Snapshot[] {
    return snapshots.slice(from, to).filter(this.inRange);
  }

  private matchesPattern(path: string, isFolder: boolean): boolean {
    return this.patterns.some(({ matches }) => matches!(path, isFolder));
  }

  private reasonFor(source: string, path: string): RemovedPath['why'] {
    if (source !== this.main.source) return 'safety';
    if (this.typed.some((one) => one.path === path)) return 'named';
    return this.named.has(path) ? 'pattern' : 'rename';
  }

  private wasFollowedName(path: string, time: string): boolean {
    const { snapshots } = this.main;
    return [...this.followed].some(
      (one) => one.path === path && (snapshots[one.from - 1]?.time ?? '') <= time && time <= snapshots[one.to]!.time,
    );
  }

  /**
   * Turns a path in a safety snapshot into one in the source, or null. The restore went into the source's folder, below
   * it, above it, or for a restore of this very source anywhere else.
   */
  private placeOf(safety: Snapshot): (path: string) => string | null {
    const own = safety.source === replacedSource(this.main.source);
    const beside = this.main.snapshots.filter(
      ({ machine, host }) => own || (machine !== undefined && machine === safety.machine) || host === safety.host,
    );
    for (const root of new Set(beside.map(({ kind, path }) => (kind === 'folder' ? path : dirname(path))))) {
      const below = pathInside(root, safety.path)?.normalize('NFC');
      if (below !== undefined) return (path) => joinPath(below, path);
      const above = pathInside(safety.path, root)?.normalize('NFC');
      if (above === undefined) continue;
      return (path) => (path.startsWith(`${above}/`) ? path.slice(above.length + 1) : own ? path : null);
    }
    return (path) => (own ? path : null);
  }
}
