import { textToPath } from '../../core/base/byte-path';
import type { Snapshot } from '../../core/tree/snapshot';
import { describeRanges } from '../base/byte-ranges';
import type { RestoreJob } from './restore-job';

/** Zeros that stand for bad sectors must not pass for data. */
export function unreadSectors({ problems }: Snapshot): { path: string; message: string }[] {
  return problems
    .filter(({ reason }) => reason === 'bad_sectors')
    .map(({ path, ranges = [] }) => ({
      path,
      message: `The backup could not read ${describeRanges(ranges)}, so zeros are there.`,
    }));
}

export function reportUnreadSectors(job: RestoreJob, snapshot: Snapshot): void {
  for (const { path, message } of unreadSectors(snapshot)) job.problem(textToPath(path), 'unread', message);
}
