import type { JobOptions } from '../../client/api/basics';
import type { JobProgress } from '../../core/protocol/maintenance';
import { cancellable } from './interrupt';
import { showStatus } from './output';

const STAGES: Record<JobProgress['stage'], string> = {
  waiting: 'Waiting for other maintenance',
  listing: 'Listing',
  marking: 'Following snapshots',
  sweeping: 'Sweeping',
  rewriting: 'Rewriting',
  checking: 'Checking packs',
  forgetting: 'Forgetting',
  copying: 'Copying snapshots',
};

/** Runs maintenance that Ctrl+C cancels, with its progress on the terminal's last line. */
export function withJobStatus<T>(run: (options: JobOptions) => Promise<T>): Promise<T> {
  const onProgress = ({ stage, done, total }: JobProgress) =>
    showStatus(`${STAGES[stage]}… ${total ? `${done} of ${total}` : done || ''}`);
  return cancellable('What was done stays done. Run it again to finish.', (control) =>
    run({ control, onProgress }),
  ).finally(() => showStatus(null));
}
