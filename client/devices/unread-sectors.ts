import { textToPath } from '../../core/byte-path';
import type { Snapshot } from '../../core/snapshot';
import type { RestoreJob } from '../restore/restore-job';
import { describeRanges } from './ranges';

/** Zeros that stand for bad sectors must not pass for data. */
export function reportUnreadSectors(job: RestoreJob, { problems }: Snapshot): void {
  for (const { path, reason, ranges = [] } of problems) {
    if (reason !== 'bad_sectors') continue;
    job.problem(textToPath(path), 'unread', `The backup could not read ${describeRanges(ranges)}, so zeros are there.`);
  }
}
