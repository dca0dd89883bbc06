import type { ErrorBody } from '../../core/base/errors';
import { gatherNotes } from '../backup/folder-state';
import { NEEDS_THE_USER } from '../local/sender';
import type { Recorder } from './recorder';
import type { WatchStatus } from './watch-types';

const PROBLEMS_COUNTED = 1000;

export function writerStatus(
  { source, outbox, journalError }: Recorder,
  {
    failure,
    busy,
    ...given
  }: { failure: ErrorBody | null; busy: boolean } & Pick<WatchStatus, 'scanned' | 'polling' | 'spacedFiles'>,
): WatchStatus {
  const root = source.baseline?.root;
  const away = outbox?.sender.error ?? null;
  const refused = away ? NEEDS_THE_USER.includes(away.code) : !!outbox?.refusal;
  const { snapshots = 0, bytes = 0, since = null, refused: refusedSnapshots = 0 } = outbox?.backlog ?? {};
  const sending = snapshots > refusedSnapshots && !outbox?.stopped.sending;
  const problems = root ? gatherNotes(root, 'problems', PROBLEMS_COUNTED) : [];
  return {
    state: failure || refused ? 'failed' : away ? 'offline' : busy || sending ? 'busy' : 'idle',
    source: source.name,
    error: failure ?? away ?? outbox?.refusal ?? null,
    standby: false,
    ...given,
    losing: !!failure,
    spooledSnapshots: snapshots,
    spooledBytes: snapshots > 0 ? bytes : 0,
    waitingSince: snapshots > 0 ? since : null,
    refusedSnapshots,
    readingStopped: outbox?.stopped.reading ?? null,
    sendingStopped: outbox?.stopped.sending ?? null,
    journalError,
    partlyOnService: outbox?.partial ?? false,
    unreadable: problems.filter(({ reason }) => reason === 'unreadable').length,
    allLeftOut: !!root && root.totals.files === 0 && root.totals.problems === 0 && root.totals.leftOut > 0,
  };
}
