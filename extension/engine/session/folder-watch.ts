import { basename } from 'node:path';
import type { BackupResult } from '../../../client/api/backup';
import { isTransient } from '../../../client/api/basics';
import type { Connection } from '../../../client/api/connect';
import { watch, type Watch, type WatchEvent, type WatchStatus } from '../../../client/api/watch';
import { errorBody, hasCode, HoldfastError } from '../../../core/base/errors';
import { formatCount, MINUTE, SECOND } from '../../../core/base/units';
import type { EngineEvents, FolderSettings } from '../../protocol/messages';
import { causeName } from '../../protocol/wording';
import { backupEnding } from './backup-ending';
import { failedEnding, type RunningTransfer, type Transfers } from './transfers';

type Finished = Extract<WatchEvent, { type: 'finished' }>;

/** Most saves and rescans are over before anyone could read their row. */
const SHOW_AFTER: Record<string, number> = { save: 400, change: 400, rescan: 3 * SECOND };

/** What a watcher needs of the engine. */
export interface WatchOwner {
  readonly host: EngineEvents;
  readonly transfers: Transfers;
  publish(): void;
  connection(): Promise<Connection>;
  online(): Promise<Connection>;
  noteBackup(connection: Connection, result: BackupResult): void;
}

/** Watches one root, and turns its runs into transfers. It keeps trying until it can connect. */
export class FolderWatch {
  status: WatchStatus = { state: 'starting', source: null, error: null, spooledSnapshots: 0, spooledBytes: 0 };
  incomplete = false;
  unreadable = 0;
  private watch: Watch | null = null;
  private readonly runs = new Map<number, RunningTransfer & { cause: string }>();
  /** Those who wait for the baseline; null once it is over, or will not come. */
  private awaitingBaseline: ((finished: Finished | null) => void)[] | null = [];
  private retry: NodeJS.Timeout | undefined;
  private closed = false;

  constructor(
    private readonly engine: WatchOwner,
    readonly folder: FolderSettings,
  ) {
    this.open().catch(() => {});
  }

  saved(path: string): void {
    this.watch?.saved(path);
  }

  async snapshotNow(cause: string): Promise<BackupResult> {
    return (await this.open()).backUpNow({ cause });
  }

  /** A baseline that is under way is the backup that was asked for. A second one would only repeat it. */
  async backUp(): Promise<BackupResult> {
    const waiting = this.awaitingBaseline;
    const baseline = waiting && (await new Promise<Finished | null>((resolve) => waiting.push(resolve)));
    if (baseline?.outcome === 'failed') throw new HoldfastError(baseline.error.code, baseline.error.message);
    return baseline && baseline.outcome !== 'unchanged' ? baseline.result : this.snapshotNow('manual');
  }

  async close(): Promise<void> {
    this.closed = true;
    clearTimeout(this.retry);
    await this.watch?.close();
    this.endBaseline(null);
  }

  private async open(): Promise<Watch> {
    try {
      const connection = await this.engine.connection();
      if (!this.watch && connection.info.seal === null) await this.requireStillPlain();
      if (this.closed) throw new HoldfastError('cancelled', 'Watching has stopped.');
      if (this.watch) return this.watch;
      this.watch = watch(connection, { ...this.folder, onEvent: (event) => this.onEvent(connection, event) });
      this.setStatus(this.watch.status);
      return this.watch;
    } catch (error) {
      if (this.closed) throw error;
      this.setStatus({ ...this.status, state: 'failed', error: errorBody(error) });
      clearTimeout(this.retry);
      this.retry = setTimeout(() => void this.open().catch(() => {}), isTransient(error) ? 5 * SECOND : MINUTE);
      throw error;
    }
  }

  /** The window may have connected long ago. Any other failure is for the watcher, which has the spool. */
  private async requireStillPlain(): Promise<void> {
    await this.engine.online().catch((error: unknown) => {
      if (hasCode(error, 'sealed')) throw error;
    });
  }

  private onEvent(connection: Connection, event: WatchEvent): void {
    const { transfers, host } = this.engine;
    switch (event.type) {
      case 'status':
        return this.setStatus(event.status);
      case 'started': {
        const { run, cause, control } = event;
        const title = `${causeName(cause)} · ${this.name}`;
        const transfer = transfers.begin(
          { title, direction: 'up', folder: this.folder.path, showAfter: SHOW_AFTER[cause] },
          control,
        );
        return void this.runs.set(run, { ...transfer, cause });
      }
      case 'progress':
        return this.runs.get(event.run)?.onProgress(event.progress);
      case 'finished':
        return this.finish(connection, event);
      case 'drained':
        host.log('info', `${formatCount(event.snapshots, 'snapshot')} went from the spool to the service.`);
        transfers.delivered();
        return host.changed();
      case 'warning':
        return host.warning(event.message);
    }
  }

  private finish(connection: Connection, event: Finished): void {
    const run = this.runs.get(event.run);
    this.runs.delete(event.run);
    if (run?.cause === 'baseline') this.endBaseline(event);
    if (event.outcome === 'failed') this.incomplete ||= event.error.code === 'cancelled';
    else if (run?.cause !== 'save' && run?.cause !== 'change') this.incomplete = false;
    if (event.outcome === 'unchanged' && run?.cause === 'baseline') {
      // It brings no result, so the snapshot that it found unchanged has to say. Offline, the next snapshot will.
      connection.latest(this.name).then(
        (latest) => latest && this.countUnreadable(latest),
        () => {},
      );
    }
    if (event.outcome === 'unchanged') return run?.end(null);
    if (event.outcome === 'failed') return run?.end(failedEnding(event.error));
    const ending = backupEnding(event.result, event.outcome === 'spooled');
    run?.end(ending);
    this.countUnreadable(event.result);
    this.engine.host.log('info', `${this.name}: ${event.outcome} ${event.result.snapshot.id}: ${ending.outcome}`);
    if (event.outcome === 'saved') this.engine.noteBackup(connection, event.result);
  }

  private countUnreadable({ problems }: Pick<BackupResult, 'problems'>): void {
    this.unreadable = problems.filter(({ reason }) => reason === 'unreadable').length;
    this.engine.publish();
  }

  private get name(): string {
    return this.status.source ?? basename(this.folder.path);
  }

  private setStatus(status: WatchStatus): void {
    this.status = status;
    if (status.state === 'standby' || status.state === 'failed') this.endBaseline(null);
    this.engine.publish();
  }

  private endBaseline(finished: Finished | null): void {
    for (const resolve of this.awaitingBaseline ?? []) resolve(finished);
    this.awaitingBaseline = null;
  }
}
