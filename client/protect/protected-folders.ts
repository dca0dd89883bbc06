import { watch as watchFiles, type FSWatcher } from 'node:fs';
import { basename } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../core/base/errors';
import { SECOND } from '../../core/base/units';
import { loginStamp } from '../home/folder-service';
import { settingsFolder } from '../home/folder-settings';
import { allKnownFolders, type KnownFolder } from '../home/known-folders';
import { loginsFile } from '../home/login/logins';
import type { BackgroundFolder } from './background-link';
import type { BackgroundLog } from './background-log';
import { ProtectedFolder } from './protected-folder';
import { SharedConnections } from './shared-connections';

/** Events are only hints here too. */
const RELOAD_EVERY = 30 * SECOND;
/** An editor may save a file by removing it and writing it anew. */
const SETTLE = 300;
/** First scans take turns for this long each, so that their buffers are not all needed at once. */
const START_GAP = SECOND;

/** Keeps one watcher for each protected folder of a home, in step with the settings. */
export class ProtectedFolders {
  /** By the file of their settings. */
  private readonly folders = new Map<string, ProtectedFolder>();
  private readonly connections: SharedConnections;
  private readonly events: FSWatcher[] = [];
  private readonly timer = setInterval(() => void this.reload(), RELOAD_EVERY);
  private soon: NodeJS.Timeout | undefined;
  private reloading = Promise.resolve();
  private starting = Promise.resolve();
  private told = new Set<string>();
  private closed = false;

  constructor(
    private readonly home: string,
    private readonly log: BackgroundLog,
    private readonly onNone: () => void,
  ) {
    this.connections = new SharedConnections(home);
    this.follow(settingsFolder(home), (name) => name.endsWith('.json'));
    this.follow(home, (name) => name === basename(loginsFile(home)));
  }

  get states(): BackgroundFolder[] {
    return [...this.folders.values()].map(({ path, status, progress }) => ({ path, status, progress }));
  }

  reload(): Promise<void> {
    const apply = () => this.apply().catch((error: unknown) => this.log.write(messageOf(error)));
    return (this.reloading = this.reloading.then(apply));
  }

  async close(): Promise<void> {
    this.closed = true;
    clearInterval(this.timer);
    clearTimeout(this.soon);
    for (const events of this.events) events.close();
    await this.reloading;
    await Promise.all([...this.folders.values()].map((folder) => folder.close()));
  }

  private async apply(): Promise<void> {
    if (this.closed) return;
    const { folders, unreadable } = allKnownFolders(this.home);
    this.tell([...unreadable.values(), ...folders.flatMap(({ trouble }) => trouble ?? [])]);
    const wanted = new Map(folders.flatMap((known) => (isProtected(known) ? [[known.file, known]] : [])));
    const login = loginStamp(this.home);
    const stale = [...this.folders].filter(([file, folder]) => {
      const known = wanted.get(file);
      // One whose settings cannot be read goes on as it was.
      return known ? !folder.adopt(known, login) : !unreadable.has(file) && !unreadable.has(settingsFolder(this.home));
    });
    await Promise.all(stale.map(([, folder]) => folder.close()));
    for (const [file] of stale) this.folders.delete(file);
    for (const [file, known] of wanted) {
      if (this.folders.has(file)) continue;
      const folder = new ProtectedFolder(known, login, this.connections, this.log);
      this.folders.set(file, folder);
      this.starting = this.starting.then(() => Promise.race([folder.start(), sleep(START_GAP)]));
    }
    if (this.folders.size === 0 && unreadable.size === 0) this.onNone();
  }

  private tell(troubles: string[]): void {
    for (const trouble of troubles) if (!this.told.has(trouble)) this.log.write(trouble);
    this.told = new Set(troubles);
  }

  private follow(folder: string, matters: (name: string) => boolean): void {
    const onEvent = (_: string, name: string | null) => {
      if (name !== null && !matters(name)) return;
      clearTimeout(this.soon);
      this.soon = setTimeout(() => void this.reload(), SETTLE);
    };
    try {
      this.events.push(watchFiles(folder, onEvent).on('error', () => {}));
    } catch {
      // The timer finds the change.
    }
  }
}

function isProtected({ settings }: KnownFolder): boolean {
  return settings.protection === 'background';
}
