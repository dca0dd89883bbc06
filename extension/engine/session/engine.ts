import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { rememberLeftOut, type BackupResult } from '../../../client/api/backup';
import {
  addBacklogs,
  backlogOf,
  changeFolder,
  folderPassphrase,
  holdfastHome,
  NO_BACKLOG,
  realPlace,
  rememberFolder,
  savedConnection,
  serviceToKeep,
  type FolderSource,
} from '../../../client/api/basics';
import { connect, type Connection } from '../../../client/api/connect';
import { otherHost, SourceMap } from '../../../client/api/history';
import { hasCode, HoldfastError } from '../../../core/base/errors';
import { formatBytes, MINUTE } from '../../../core/base/units';
import type { ServiceInfo, Usage } from '../../../core/protocol/snapshots';
import type { Snapshot } from '../../../core/tree/snapshot';
import { fallbackReason } from '../../../native/load';
import { coalesce } from '../../protocol/coalesce';
import type { EngineEvents, EngineSettings, FolderSettings, LiveState, SnapshotRow } from '../../protocol/messages';
import { changeSummary, shownCause } from '../../protocol/wording';
import type { WatchOwner } from './folder-watch';
import { LeftBehind } from './left-behind';
import { Pages } from './pages';
import { SnapshotLists } from './snapshot-lists';
import { Transfers } from './transfers';
import { Watches } from './watches';

const LIVE_GAP = 100;
const TIME_TO_FINISH = MINUTE / 4;
const DAMAGE_CHECK_EVERY = 10 * MINUTE;

export type Workspace = SourceMap<FolderSettings> & { row: (snapshot: Snapshot) => SnapshotRow };

/** What the engine's methods share: the connection, the watchers and the transfers of one window. */
export class Engine implements WatchOwner {
  settings: EngineSettings = { service: {}, folders: [] };
  readonly publish = coalesce(() => this.host.live(this.live), LIVE_GAP);
  readonly transfers = new Transfers(this.publish);
  readonly watches: Watches = new Watches(this);
  readonly lists = new SnapshotLists();
  readonly pages = new Pages();
  private readonly leftBehind: LeftBehind = new LeftBehind(this);
  private connecting: Promise<Connection> | null = null;
  private connected: Connection | null = null;
  private configuring: Promise<void> = Promise.resolve();
  private damagedObjects = 0;
  private checkedSeal: string | null = null;
  private passphraseChanged = false;

  constructor(readonly host: EngineEvents) {
    setInterval(() => this.watches.statuses.length > 0 && this.checkDamage(), DAMAGE_CHECK_EVERY);
  }

  get live(): LiveState {
    const { connected, damagedObjects, passphraseChanged } = this;
    const service = connected && {
      url: connected.url,
      embedded: connected.embedded,
      protocol: connected.protocol,
      helper: connected.codec.helper.kind,
    };
    const watched = this.watches.statuses;
    return {
      service,
      watched,
      waiting: watched.map(backlogOf).reduce(addBacklogs, this.leftBehind.backlog ?? NO_BACKLOG),
      waitingCounted: this.leftBehind.backlog !== null,
      transfers: this.transfers.list,
      damagedObjects,
      passphraseChanged,
    };
  }

  configure(settings: EngineSettings): Promise<void> {
    const apply = async () => {
      const moved =
        !isDeepStrictEqual(settings.service, this.settings.service) || settings.login !== this.settings.login;
      if (moved) await this.disconnect();
      this.settings = settings;
      this.leftBehind.stop();
      await Promise.all(settings.folders.map(sharePatterns));
      await this.watches.keep(settings.folders.filter(({ watch }) => watch));
      // Until a watcher has its journal, that would pass for one that was left behind.
      void this.watches.started().then(() => settings === this.settings && this.leftBehind.restart());
      this.host.changed();
      this.publish();
    };
    return (this.configuring = this.configuring.then(apply, apply));
  }

  /** A change of settings starts the watchers again, and cancels what they were doing. This does it again then. */
  async acrossRestarts<T>(folder: string, work: () => Promise<T>): Promise<T> {
    const watch = this.watches.of(folder);
    try {
      return await work();
    } catch (error) {
      await this.configuring;
      const successor = this.watches.of(folder);
      if (!hasCode(error, 'cancelled') || !successor || successor === watch) throw error;
      return this.acrossRestarts(folder, work);
    }
  }

  /** Succeeds while a service that is known is away. */
  async connection(): Promise<Connection> {
    const { server, apiKey } = this.settings.service;
    if (!this.connecting && server && !apiKey && !savedConnection(holdfastHome(), server))
      throw new HoldfastError('unauthorized', `No key is stored for ${server}. Run Connect to Service.`);
    return (this.connecting ??= this.connect());
  }

  /** Records a root for the command and the background process, with the patterns of the editor's settings. */
  async remember(source: FolderSource, { watched = false } = {}): Promise<void> {
    const connection = await this.connection().catch(() => null);
    if (connection)
      await rememberFolder(source, serviceToKeep(this.settings.namedRoute ?? {}, connection), {
        watched,
        byEditor: true,
      });
  }

  /** For what needs the service itself: fails at once if the service is away, where other calls would retry for minutes. */
  async online(): Promise<Connection> {
    const connection = await this.connection();
    void this.checkSeal(connection, await connection.checkIn({ retryFor: 0, stallTimeout: MINUTE / 4 }));
    return connection;
  }

  /** Which source each root of the workspace is. While the service is away, it goes by the journals. */
  async workspace(): Promise<Workspace> {
    const map = await SourceMap.of(await this.connection(), this.settings.folders);
    const row = (snapshot: Snapshot): SnapshotRow => ({
      ...snapshotRow(snapshot, map.folderOf(snapshot)),
      elsewhere: otherHost(snapshot, map.connection.home),
    });
    return Object.assign(map, { row });
  }

  async usage(): Promise<Usage> {
    const usage = await (await this.online()).usage();
    this.damagedObjects = usage.damagedObjects;
    this.publish();
    return usage;
  }

  /** To be called with every snapshot that this window has made. */
  noteBackup(connection: Connection, result: BackupResult): void {
    this.lists.add(connection, result.snapshot);
    void rememberLeftOut(connection, result).then(() => this.host.changed());
    if (this.damagedObjects > 0) this.checkDamage();
  }

  /** A restore or a rollback gets a moment to finish, so that a reload of the window does not leave it half done. */
  async close(): Promise<void> {
    await Promise.race([this.transfers.settled(), sleep(TIME_TO_FINISH)]);
    await this.configuring.finally(() => this.disconnect());
  }

  private async connect(): Promise<Connection> {
    const onRetry = (error: Error) => this.host.log('debug', `Trying again: ${error.message}`);
    try {
      const askPassphrase = () => this.passphraseOfRoots();
      const connection = await connect({ ...this.settings.service, allowOffline: true, onRetry, askPassphrase });
      const { url, codec } = (this.connected = connection);
      const { limitUpload } = this.settings.service;
      const limit = limitUpload ? ` at most ${formatBytes(limitUpload)}/s` : '';
      this.host.log(
        'info',
        `Sending${limit} to ${url}, with the ${codec.helper.kind === 'native' ? 'Rust helper' : 'portable twin'}. ${fallbackReason() ?? ''}`.trim(),
      );
      this.checkDamage();
      return connection;
    } catch (error) {
      this.connecting = null;
      throw error;
    } finally {
      this.publish();
    }
  }

  /** "holdfast protect" may have kept one. */
  private async passphraseOfRoots(): Promise<string | undefined> {
    for (const { path } of this.settings.folders) {
      const passphrase = await folderPassphrase(realPlace(path), holdfastHome()).get();
      if (passphrase) return passphrase;
    }
    return undefined;
  }

  /** Backups go on under the key that is unlocked, but the user must hear of a new passphrase before the next start. */
  private async checkSeal(connection: Connection, { seal }: ServiceInfo): Promise<void> {
    if (connection !== this.connected || seal === (this.checkedSeal ?? connection.info.seal)) return;
    this.checkedSeal = seal;
    const failure = await connect(this.settings.service).then(
      (trial) => trial.close(),
      (error: unknown) => error,
    );
    if (connection !== this.connected) return;
    this.passphraseChanged = hasCode(failure, 'wrong_passphrase');
    if (failure && !this.passphraseChanged) this.checkedSeal = null;
    this.publish();
  }

  /** It notices a new passphrase too. A service that is away is reported by the watchers. */
  checkDamage(): void {
    this.usage().catch(() => {});
  }

  private async disconnect(): Promise<void> {
    this.leftBehind.stop();
    await this.watches.keep([]);
    const connection = await this.connecting?.catch(() => null);
    // A restore that is under way goes on with the settings that it began with.
    void this.transfers.settled().then(() => connection?.close());
    [this.connecting, this.connected, this.damagedObjects] = [null, null, 0];
    [this.checkedSeal, this.passphraseChanged] = [null, false];
  }
}

/** Before a watcher starts, or what the editor's settings no longer leave out would still be left out. */
async function sharePatterns({ path, exclude, gitignore }: FolderSettings): Promise<void> {
  const share = changeFolder(path, (settings) => settings && { ...settings, editor: { exclude, gitignore } });
  // The watcher names a home or a file that cannot be used.
  await share.catch(() => {});
}

function snapshotRow(snapshot: Snapshot, folder: string | null): SnapshotRow {
  const { id, source, kind, parent, time, branch, label, pinned, problemCount, totals } = snapshot;
  return {
    id,
    source,
    kind,
    parent,
    time,
    cause: shownCause(snapshot),
    branch,
    label,
    pinned,
    problemCount,
    totals,
    folder,
    summary: changeSummary(snapshot),
  };
}
