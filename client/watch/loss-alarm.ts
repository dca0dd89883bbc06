import { hasCode } from '../../core/base/errors';
import { SECOND } from '../../core/base/units';
import type { Connection } from '../vault/vault';
import type { Outbox } from './outbox';
import type { Loss, WatchEvent } from './watch-types';

/** Pins the state before a loss, and tells of it. */
export class LossAlarm {
  private announced = '';

  constructor(
    private readonly connection: Connection,
    private readonly emit: (event: WatchEvent) => void,
  ) {}

  /** Never waits for the service, and never rejects. */
  async pin({ before }: Loss, outbox: Outbox | null): Promise<void> {
    const failed = (error: Error) => {
      if (hasCode(error, 'not_found', 'cancelled')) return;
      this.emit({ type: 'warning', message: `The state before a large loss could not be pinned. ${error.message}` });
    };
    const entry = await outbox?.journal.snapshots.byId(before).catch(() => undefined);
    if (!entry)
      return void this.connection.remote.annotate(before, { pinned: true }, { retryFor: 2 * SECOND }).catch(failed);
    if (entry.request.pinned) return;
    await outbox!.journal.snapshots.annotate(before, { pinned: true }).catch(failed);
    void outbox!.sender.send();
  }

  /** The same loss is told only once. */
  announce(loss: Loss): void {
    const told = `${loss.before} ${loss.what} ${loss.files}`;
    if (told !== this.announced) this.emit({ type: 'loss', loss });
    this.announced = told;
  }
}
