import { statSync } from 'node:fs';
import { GiB } from '../../core/base/limits';
import { DAY, parseBytes, SECOND } from '../../core/base/units';
import type { ObjectId } from '../../native/helper';
import { isLocked } from '../home/process-lock';
import type { Connection } from '../vault/vault';
import { dropLargeFiles, dropSentChunks, evict, RECENT } from './eviction';
import type { Journal } from './journal';
import { journalBytes, JournalFile } from './journal-file';
import { allJournals } from './journal-folder';

/** Shares of the limit. */
const SHARE = {
  /** Large backups and history fill this much, and the rest is left for saves. */
  bulk: 3 / 4,
  /** Past this, old snapshots are evicted. */
  crowded: 7 / 8,
  history: 1 / 16,
  /** A larger file is kept only until the service has it. */
  oneFile: 1 / 16,
  /** Growth that makes another eviction worth its cost. */
  growth: 1 / 32,
};
const LIST_OTHERS_EVERY = 10 * SECOND;
/** With the embedded service a journal keeps no history, and is cleared after this many snapshots. */
const EMBEDDED_SNAPSHOTS = 500;

export function localLimit(given?: number): number {
  const typed = process.env.HOLDFAST_LOCAL_LIMIT?.trim();
  return given ?? (typed ? parseBytes(typed, 'HOLDFAST_LOCAL_LIMIT') : 2 * GiB);
}

/** Keeps the journals of a home within one limit, on behalf of one of them. */
export class LocalRoom {
  private others = { paths: [] as string[], listedAt: -Infinity };
  private evicting: Promise<unknown> = Promise.resolve();
  private evicted = { bytes: 0, at: 0, snapshotsSince: 0 };

  constructor(
    private readonly journal: Journal,
    private readonly vault: Pick<Connection, 'home' | 'embedded'>,
    readonly limit: number,
  ) {}

  /** Whether a pack of a large backup fits. Journals that nothing writes give up their caches for it. */
  async fitsBulk(bytes: number): Promise<boolean> {
    const fits = async () => (await this.used()) + bytes <= SHARE.bulk * this.limit;
    return (await fits()) || this.takeFromOthers(fits, { idleOnly: true });
  }

  /** Gives up every cache if need be, so that what exists nowhere else is kept. */
  async makeRoom(bytes: number, { bulk }: { bulk: boolean }): Promise<boolean> {
    const most = (bulk ? SHARE.bulk : 1) * this.limit;
    const fits = async () => (await this.used()) + bytes <= most;
    if (bytes > most) return false;
    if (await fits()) return true;
    if (await this.isCrowded()) await this.evictHistory();
    if ((await fits()) || (await this.takeFromOthers(fits, { idleOnly: false }))) return true;
    await dropSentChunks(this.journal.file);
    return fits();
  }

  /** To be called when a snapshot has reached the service. */
  async delivered(root: ObjectId, { large }: { large: boolean }): Promise<void> {
    this.evicted.snapshotsSince++;
    if (large && this.vault.embedded) await this.journal.file.shrink();
    else if (large) await dropLargeFiles(this.journal, root, SHARE.oneFile * this.limit);
    if (await this.isCrowded()) await this.evictHistory();
  }

  /** Evicts old history, if that is due. For a quiet moment. */
  async tidy(): Promise<void> {
    const { journal, evicted } = this;
    const erase = (await journal.file.setting<boolean>('eraseDue')) ?? false;
    evicted.at ||= (await journal.file.setting<number>('evictedAt')) ?? 0;
    if (evicted.at === 0) await journal.file.set('evictedAt', (evicted.at = Date.now()));
    const long = evicted.snapshotsSince > (this.vault.embedded ? EMBEDDED_SNAPSHOTS : RECENT.snapshots / 4);
    const due = erase || long || Date.now() - evicted.at > DAY || (await this.isCrowded());
    if (!due || journal.captures.running > 0) return;
    if ((await this.evictHistory({ erase })) && erase) await journal.file.set('eraseDue', false);
  }

  /** Whether some content of its snapshots can be read only from the service. */
  async isPartial(): Promise<boolean> {
    if (this.vault.embedded) return false;
    const { file } = this.journal;
    const dropped = await file.all('select 1 from objects where frame is null limit 1');
    return dropped.length > 0 || !!(await file.setting<boolean>('overflowed'));
  }

  private evictHistory(options?: { erase: boolean }): Promise<boolean> {
    const { journal, limit } = this;
    const evicting = this.evicting.then(async () => {
      const allowance = {
        bytes: SHARE.bulk * limit - ((await this.used()) - journalBytes(journal.file.path)),
        historyBytes: SHARE.history * limit,
        snapshots: this.vault.embedded ? 0 : RECENT.snapshots,
      };
      const complete = await evict(journal, allowance, options);
      this.evicted = { bytes: journalBytes(journal.file.path), at: Date.now(), snapshotsSince: 0 };
      await journal.file.set('evictedAt', this.evicted.at);
      return complete;
    });
    this.evicting = evicting.catch(() => {});
    return evicting;
  }

  private async isCrowded(): Promise<boolean> {
    const grown = journalBytes(this.journal.file.path) > this.evicted.bytes + SHARE.growth * this.limit;
    return grown && (await this.used()) > SHARE.crowded * this.limit;
  }

  private async used(): Promise<number> {
    const own = this.journal.file.path;
    if (performance.now() - this.others.listedAt > LIST_OTHERS_EVERY) {
      const paths = (await allJournals(this.vault.home)).filter((path) => path !== own);
      this.others = { paths, listedAt: performance.now() };
    }
    return this.others.paths.reduce((sum, path) => sum + journalBytes(path), journalBytes(own));
  }

  /** The one that was written longest ago comes first. */
  private async takeFromOthers(enough: () => Promise<boolean>, { idleOnly }: { idleOnly: boolean }): Promise<boolean> {
    const writtenAt = (path: string) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
    for (const path of this.others.paths.filter(writtenAt).sort((a, b) => writtenAt(a) - writtenAt(b))) {
      if (idleOnly && (await isLocked(this.vault.home, path))) continue;
      // A fault of another journal is for its own writer to report.
      const file = await JournalFile.open(path).catch(() => null);
      if (!file) continue;
      await dropSentChunks(file).catch(() => {});
      await file.close();
      if (await enough()) return true;
    }
    return false;
  }
}
