import { HOUR } from '../../../core/base/units';
import type { Snapshot } from '../../../core/tree/snapshot';
import type { ActivityBucket, Overview } from '../../../webview/dashboard/messages';

const HOURS = 24;
const DAYS = 30;

/** How many snapshots were made in each of the last local hours and days, oldest first. */
export function activityOf(
  snapshots: readonly Pick<Snapshot, 'time' | 'cause'>[],
  now = new Date(),
): Overview['activity'] {
  const thisHour = new Date(now).setMinutes(0, 0, 0);
  const hours = buckets(HOURS, (ago) => thisHour - ago * HOUR);
  const days = buckets(DAYS, (ago) => new Date(now.getFullYear(), now.getMonth(), now.getDate() - ago).getTime());
  for (const { time, cause } of snapshots) {
    const at = Date.parse(time);
    for (const series of [hours, days]) {
      const bucket = series.findLast(({ start }) => start <= at);
      if (bucket) bucket[cause === 'save' ? 'saves' : 'others']++;
    }
  }
  return { hours, days };
}

function buckets(length: number, startOf: (ago: number) => number): ActivityBucket[] {
  return Array.from({ length }, (_, at) => ({ start: startOf(length - 1 - at), saves: 0, others: 0 }));
}
