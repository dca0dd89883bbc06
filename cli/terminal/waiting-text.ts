import { localTime, type Backlog } from '../../client/api/basics';
import { formatBytes, formatCount } from '../../core/base/units';

export function waitingText({ snapshots, bytes, since }: Backlog): string {
  const oldest = since ? `, since ${localTime(since)}` : '';
  return `Kept on this machine and not on the service: ${formatCount(snapshots, 'snapshot')} (${formatBytes(bytes)})${oldest}.`;
}
