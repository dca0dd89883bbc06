import type { BackupResult } from '../../../client/api/backup';
import { formatBytes, formatCount } from '../../../core/base/units';
import { changeSummary } from '../../protocol/wording';
import type { Ending } from './transfers';

/** The last words of a backup's row in the dashboard. */
export function backupEnding({ snapshot, stats, problems }: BackupResult, { waiting = false } = {}): Ending {
  const saved = Math.max(0, snapshot.totals.bytes - stats.bytesSent);
  const parts = [changeSummary(snapshot), waiting ? 'kept on this machine' : `${formatBytes(stats.bytesSent)} sent`];
  if (!snapshot.changes && !waiting) parts.push(`${formatBytes(saved)} saved`);
  // What a save has overtaken is about to be read by the first backup.
  const unread = problems.some(({ reason }) => reason !== 'pending');
  if (unread) parts.push(`${formatCount(snapshot.problemCount, 'entry', 'entries')} not read`);
  return { state: waiting ? 'waiting' : unread ? 'partial' : 'done', outcome: parts.join(' · ') };
}
