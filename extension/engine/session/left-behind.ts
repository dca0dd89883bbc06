import { setTimeout as sleep } from 'node:timers/promises';
import { RunControl, type Backlog } from '../../../client/api/basics';
import { leftWaiting, sendWaiting } from '../../../client/api/watch';
import { backOffDelay } from '../../../core/base/back-off';
import { MINUTE, SECOND } from '../../../core/base/units';
import type { WatchOwner } from './folder-watch';

const RETRY = { first: 2 * SECOND, longest: MINUTE / 2 };

/** Sends what waits for folders that nothing watches now, as after sync has been turned off. */
export class LeftBehind {
  /** Null until it has been counted. */
  backlog: Backlog | null = null;
  private control: RunControl | null = null;

  constructor(private readonly engine: WatchOwner) {}

  restart(): void {
    this.stop();
    // It ends by being cancelled, or for want of a connection, which the status tells of.
    this.sendAll((this.control = new RunControl())).catch(() => {});
  }

  stop(): void {
    this.control?.cancel();
    this.backlog = null;
  }

  private async sendAll(control: RunControl): Promise<void> {
    const { engine } = this;
    const connection = await engine.connection();
    const count = async () => {
      const backlog = await leftWaiting(connection);
      control.signal.throwIfAborted();
      this.backlog = backlog;
      engine.publish();
      return backlog.snapshots;
    };
    const onWarning = (message: string) => engine.host.warning(message);
    for (let tries = 1; (await count()) > 0; tries++) {
      if ((await sendWaiting(connection, { control, onWarning }).catch(() => 0)) > 0) engine.host.changed();
      else await sleep(backOffDelay(RETRY, tries), null, { signal: control.signal });
    }
  }
}
