import { basename } from 'node:path';
import type { BackupResult } from '../../../client/api/backup';
import { isTransient, type FolderSource } from '../../../client/api/basics';
import type { Connection } from '../../../client/api/connect';
import { STARTING, watch, type Loss, type Watch, type WatchEvent, type WatchStatus } from '../../../client/api/watch';
import { errorBody, HoldfastError } from '../../../core/base/errors';
import { formatCount, MINUTE, SECOND } from '../../../core/base/units';
import type { EngineEvents, EngineSettings, FolderSettings } from '../../protocol/messages';
import { causeName } from '../../protocol/wording';
import { backupEnding } from './backup-ending';
import { failedEnding, type RunningTransfer, type Transfers } from './transfers';

type Finished = Extract<WatchEvent, { type: 'finished' }>;

/** Most saves and rescans are over before anyone could read their row. */
const SHOW_AFTER: Record<string, number> = { save: 400, change: 400, rescan: 3 * SECOND };
const SHOW_SENDING_AFTER = 400;

/** What a watcher needs of the engine. */
export interface WatchOwner {
  readonly host: EngineEvents;
  readonly settings: EngineSettings;
  readonly transfers: Transfers;
  publish(): void;
  connection(): Promise<Connection>;
  remember(source: FolderSource, options: { watched: boolean }): Promise<void>;

  noteBackup(connection: Connection, result: BackupResult): void;
}

/** Watches one root, and turns its runs into transfers. It keeps trying until it can connect. */
export class FolderWatch {
  status = STARTING;
  loss: Loss | null = null;
  private hasStarted!: () => void;
  readonly started = new Promise<void>((resolve) => (this.hasStarted = resolve));
  private watch: Watch | null = null;
  private readonly runs = new Map<number, RunningTransfer & { cause: string }>();
  /** Those who wait for the baseline; null once it is over, or will not come. */
  private awaitingBaseline: ((finished: Finished | null) => void)[] | null = [];
  private retry: NodeJS.Timeout | undefined;
  private remembered = '';
  private closed = false;

  constructor(
    private readonly engine: WatchOwner,
    readonly folder: FolderSettings,
  ) {
    this.open().catch(() => {});
  }

  saving(path: string): void {
    this.watch?.saving(path);
  }

  saved(path: string): void {
    this.watch?.saved(path);
  }

  async snapshotNow(cause: string): Promise<BackupResult> {
    return (await this.open()).backUpNow({ cause });
  }

  /** A baseline that is under way is the backup that was asked for. A second one would only repeat it. */
  async backUp(): Promise<BackupResult> {
    const { readingStopped, sendingStopped } = this.status;
    this.watch?.resume();
    const waiting = readingStopped || sendingStopped ? null : this.awaitingBaseline;
    const baseline = waiting && (await new Promise<Finished | null>((resolve) => waiting.push(resolve)));
    if (baseline?.outcome === 'failed') throw new HoldfastError(baseline.error.code, baseline.error.message);
    return baseline && baseline.outcome !== 'unchanged' ? baseline.result : this.snapshotNow('manual');
  }

  async close(): Promise<void> {
    this.closed = true;
    clearTimeout(this.retry);
    await this.watch?.close();
    this.endBaseline(null);
    this.hasStarted();
  }

  private async open(): Promise<Watch> {
    try {
      const connection = await this.engine.connection();

      if (this.closed) throw new HoldfastError('cancelled', 'Watching has stopped.');
      if (this.watch) return this.watch;
      const onEvent = (event: WatchEvent) => this.onEvent(connection, event);
      this.watch = watch(connection, { ...this.folder, watcherTitle: 'the editor', onEvent });
      this.setStatus(this.watch.status);
      return this.watch;
    } catch (error) {
      if (this.closed) throw error;
      this.setStatus({ ...this.status, state: 'failed', losing: true, error: errorBody(error) });
      clearTimeout(this.retry);
      this.retry = setTimeout(() => void this.open().catch(() => {}), isTransient(error) ? 5 * SECOND : MINUTE);
      throw error;
    }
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
      case 'sending': {
        const row = { title: `Sending · ${this.name}`, direction: 'up', showAfter: SHOW_SENDING_AFTER } as const;
        return void this.runs.set(event.run, { ...transfers.begin(row, event.control), cause: 'sending' });
      }
      case 'sendingEnded':
        this.runs.get(event.run)?.end(null);
        return void this.runs.delete(event.run);
      case 'progress':
        return this.runs.get(event.run)?.onProgress(event.progress);
      case 'kept':
        // Every terminal command has two edges, most of which find nothing new.
        if (event.result.snapshot.mark && event.result.snapshot.changeCount === 0)
          return this.runs.get(event.run)?.end(null);
        return this.runs.get(event.run)?.end(backupEnding(event.result, { waiting: true }));
      case 'loss':
        this.loss = event.loss;
        return this.engine.publish();
      case 'finished':
        return this.finish(connection, event);
      case 'drained':
        host.log('info', `${formatCount(event.snapshots, 'snapshot')} that had been waiting went to the service.`);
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

    if (event.outcome === 'unchanged') return run?.end(null);
    if (event.outcome === 'failed') return run?.end(failedEnding(event.error));
    const ending = backupEnding(event.result, { waiting: event.outcome === 'spooled' });
    run?.end(ending);

    this.engine.host.log('info', `${this.name}: ${event.outcome} ${event.result.snapshot.id}: ${ending.outcome}`);
    this.engine.noteBackup(connection, event.result);
  }

  private get name(): string {
    return this.status.source ?? basename(this.folder.path);
  }

  private setStatus(status: WatchStatus): void {
    const { state, source: name, standby } = (this.status = status);
    if (standby || status.losing || status.readingStopped) this.endBaseline(null);
    if (state !== 'starting') this.hasStarted();
    if (name && name !== this.remembered && state !== 'starting') {
      this.remembered = name;
      void this.engine.remember({ ...this.folder, name }, { watched: true });
    }
    this.engine.publish();
  }

  private endBaseline(finished: Finished | null): void {
    for (const resolve of this.awaitingBaseline ?? []) resolve(finished);
    this.awaitingBaseline = null;
  }
}
