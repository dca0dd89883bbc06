import { messageOf } from '../../core/base/errors';
import { sendWaiting } from '../local/left-waiting';

import type { Connection } from '../vault/vault';
import { watchSource } from '../watch/watch';
import type { Watch, WatchOptions } from '../watch/watch-types';
import { bringAlong, sealWhatWaits } from './carry-over';

/** Keeps a source backed up as it changes, until closed. Failures are reported as events, and it keeps trying. */
export function watch(connection: Connection, options: WatchOptions): Watch {
  const warn = (message: string) => options.onEvent({ type: 'warning', message });
  return watchSource(connection, options, async (source, call) => {
    // These are older than all that this watcher has, so they go first.

    await sealWhatWaits(connection, warn, call);
    await bringAlong(source, warn, call);
    const snapshots = await sendWaiting(connection, { control: call.control, onWarning: warn }).catch(
      (error: unknown) => {
        call.control?.signal.throwIfAborted();
        warn(`Earlier snapshots still wait on this machine. ${messageOf(error)}`);
        return 0;
      },
    );
    if (snapshots > 0) options.onEvent({ type: 'drained', snapshots });
  });
}
