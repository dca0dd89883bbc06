import { backOffDelay } from '../../core/base/back-off';
import { errorBody } from '../../core/base/errors';
import { formatCount, MINUTE, SECOND } from '../../core/base/units';
import type { Progress } from '../../core/protocol/progress';
import { shortId } from '../../core/tree/snapshot';
import { joinPatterns } from '../backup/exclusions/own-patterns';
import { watch } from '../folder/watch-folder';
import { changeFolder, type KnownFolder } from '../home/known-folders';
import type { Connection } from '../vault/vault';
import { STARTING, type Watch, type WatchEvent, type WatchStatus } from '../watch/watch-types';
import { askWatcher } from '../watch/writer-link';
import type { BackgroundLog } from './background-log';
import type { SharedConnections } from './shared-connections';
import { watchTroubles } from './troubles';

export const BACKGROUND_TITLE = 'the background process';

const RETRY = { first: 2 * SECOND, longest: MINUTE };

/** The background process's watcher of one folder. It keeps trying until it can connect. */
export class ProtectedFolder {
  status: WatchStatus = STARTING;
  progress: Progress | null = null;
  private running: { watch: Watch; connection: Connection; release: () => void } | null = null;
  private settle!: () => void;
  private readonly settled = new Promise<void>((resolve) => (this.settle = resolve));
  private retry: NodeJS.Timeout | undefined;
  private failures = 0;
  private told = '';
  private closed = false;

  constructor(
    private known: KnownFolder,
    private readonly loginStamp: string,
    private readonly connections: SharedConnections,
    private readonly log: BackgroundLog,
  ) {}

  get path(): string {
    return this.known.source.path;
  }

  /** Resolves when the first scan is over, or has failed. */
  start(): Promise<void> {
    void this.open();
    return this.settled;
  }

  /** Takes on the settings as they are now. False if that needs a new watcher. */
  adopt(known: KnownFolder, loginStamp: string): boolean {
    const same = (part: (known: KnownFolder) => unknown) =>
      JSON.stringify(part(known)) === JSON.stringify(part(this.known));
    const renamed = !same(({ source }) => source.name) && known.source.name !== this.status.source;
    if (loginStamp !== this.loginStamp || renamed || !same(({ service }) => service)) return false;
    // A passphrase may have been given since.
    if (this.failures > 0 && !same(({ settings }) => settings)) return false;
    if (!same(({ settings }) => joinPatterns(settings, {}))) void this.lookAgain();
    this.known = known;
    return true;
  }

  async close(): Promise<void> {
    this.closed = true;
    clearTimeout(this.retry);
    this.settle();
    await this.running?.watch.close();
    this.running?.release();
  }

  private async open(): Promise<void> {
    if (this.closed) return;
    try {
      const { connection, release } = await this.connections.take(this.known, this.loginStamp);
      if (this.closed) return release();
      const { named, name } = this.known.settings;
      const options = { path: this.path, name: named ? name : undefined, watcherTitle: BACKGROUND_TITLE };
      this.failures = 0;
      this.running = { watch: watch(connection, { ...options, onEvent: this.onEvent }), connection, release };
      this.say(`Watching. Snapshots go to ${connection.url}.`);
    } catch (error) {
      this.setStatus({ ...STARTING, state: 'failed', losing: true, error: errorBody(error) });
      if (!this.closed) this.retry = setTimeout(() => void this.open(), backOffDelay(RETRY, ++this.failures));
    }
  }

  /** The writer reads the patterns at each snapshot, but needs a reason for one. */
  private async lookAgain(): Promise<void> {
    const [connection, name] = [this.running?.connection, this.status.source];
    if (!connection || !name) return;
    const folder = { path: this.path, name, server: connection.embedded ? undefined : connection.url };
    await askWatcher(connection.home, folder, { cause: 'rescan', ifChanged: true }).catch(() => {});
  }

  private readonly onEvent = (event: WatchEvent): void => {
    if (event.type === 'status') this.setStatus(event.status);
    else if (event.type === 'progress') this.progress = event.progress;
    else if (event.type === 'warning') this.say(event.message);
    else if (event.type === 'loss') {
      const { files, before } = event.loss;
      this.say(
        `${formatCount(files, 'file')} went at once. Snapshot ${shortId({ id: before })} has them, and is pinned.`,
      );
    }
  };

  private setStatus(status: WatchStatus): void {
    const { state, source: name, scanned, losing } = (this.status = status);
    if (scanned || losing || status.readingStopped) this.settle();
    if (state !== 'busy') this.progress = null;
    if (name && name !== this.known.source.name && state !== 'starting') {
      changeFolder(this.path, (settings) => settings && { ...settings, name }, this.connections.home).catch(() => {});
    }
    const trouble = watchTroubles(status).join(' ');
    if (trouble !== this.told && state !== 'starting') this.say((this.told = trouble) || 'All is well again.');
  }

  private say(message: string): void {
    this.log.write(`${this.path}: ${message}`);
  }
}
