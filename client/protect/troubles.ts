import { formatCount } from '../../core/base/units';
import type { WatchStatus } from '../watch/watch-types';

/** Why a watched folder's changes are not all reaching its service, worst first. Empty if they are. */
export function watchTroubles(status: WatchStatus): string[] {
  const { state, error, losing, readingStopped, sendingStopped, allLeftOut, unreadable } = status;
  const cause = error ? ` ${error.message}` : '';
  return [
    losing && `Changes are not being saved.${cause}`,
    !losing && state === 'failed' && `Snapshots are kept on this machine, but do not reach the service.${cause}`,
    state === 'offline' && 'The service is away. Snapshots are kept on this machine, and sent when it is back.',
    sendingStopped &&
      `Sending was ${sendingStopped}. Snapshots are kept on this machine until you run "holdfast backup".`,
    readingStopped &&
      `A large backup was ${readingStopped}. Only small changes are kept until you run "holdfast backup".`,
    allLeftOut && 'The patterns leave out every file, so nothing is being saved.',
    unreadable > 0 && `${formatCount(unreadable, 'path')} cannot be read. "holdfast backup" lists them.`,
  ].filter((trouble) => typeof trouble === 'string');
}
