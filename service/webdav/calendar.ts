import type { Entry } from '../../core/format/entry';
import type { Snapshot } from '../../core/tree/snapshot';
import { madeFolder, type Resource } from './resource';

/** Windows chokes on long listings, so one that would be longer than this is split. */
const MOST_LISTED = 400;

export interface DatedSnapshot {
  snapshot: Snapshot;
  /** The folder that it lies in at each level, ending in its own: `2026`, `2026-03-01`, `14h`, `14h05`, `14-05-09_ID`. */
  names: string[];
}

const [YEAR, DAY, HOUR, MINUTE, OWN] = [0, 1, 2, 3, 4];

export function dated(snapshot: Snapshot): DatedSnapshot {
  const [day = '', clock = ''] = new Date(snapshot.time).toISOString().split('T');
  const [hour, minute, second] = clock.split(/[:.]/);
  const own = `${hour}-${minute}-${second}_${snapshot.id.slice(0, 8)}`;
  return { snapshot, names: [day.slice(0, -6), day, `${hour}h`, `${hour}h${minute}`, own] };
}

/**
 * Follows a path below `snapshots/`, to a folder of the calendar or into a snapshot. A year, hour or minute can always be
 * named and always be left out, so a path stays good however the listings are split later.
 */
export function followCalendar(
  all: readonly DatedSnapshot[],
  path: readonly string[],
): Resource | { snapshot: Snapshot; used: number } | null {
  let [within, next] = [all, YEAR];
  for (const [at, name] of path.entries()) {
    const levels = [YEAR, DAY, HOUR, MINUTE, OWN].slice(next, next <= DAY ? HOUR : undefined);
    const level = levels.find((each) => within.some(({ names }) => names[each] === name));
    if (level === undefined) return null;
    [within, next] = [within.filter(({ names }) => names[level] === name), level + 1];
    if (level === OWN) return { snapshot: within[0]!.snapshot, used: at + 1 };
  }
  const members = async () => {
    const finest = foldersAt(within, next <= DAY ? DAY : OWN);
    return finest.length > MOST_LISTED ? foldersAt(within, next) : finest;
  };
  return { entry: madeFolder(path.at(-1) ?? 'snapshots', within.at(-1)?.snapshot.time), members };
}

function foldersAt(snapshots: readonly DatedSnapshot[], level: number): Entry[] {
  const newest = new Map(snapshots.map(({ names, snapshot }) => [names[level]!, snapshot.time]));
  return [...newest].map(([name, time]) => madeFolder(name, time));
}
