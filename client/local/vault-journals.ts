import { existsSync } from 'node:fs';
import type { Connection } from '../vault/vault';
import type { Journal } from './journal';
import { journalFolder, journalsIn } from './journal-folder';

/** The journals of one vault, for reading. They are opened when they are first needed, and stay open. */
export class VaultJournals {
  private readonly opened = new Map<string, Promise<Journal | null>>();
  private folder: string | undefined;
  private closed = false;

  constructor(private readonly remote: Connection) {}

  async list(): Promise<Journal[]> {
    if (this.closed) return [];
    const folder = this.folder ?? (await journalFolder(this.remote));
    const paths = await journalsIn(folder);
    if (paths.length > 0) this.folder = folder;
    return (await Promise.all(paths.map((path) => this.open(path)))).filter((journal) => journal !== null);
  }

  /** What each gives. One that cannot be read gives nothing: its writer reports that, and the service may still answer. */
  async gather<T>(read: (journal: Journal) => Promise<T[]>): Promise<T[]> {
    const lists = (await this.list()).map((journal) =>
      read(journal).catch(() => {
        this.opened.delete(journal.file.path);
        void journal.close();
        return [];
      }),
    );
    return (await Promise.all(lists)).flat();
  }

  close(): void {
    this.closed = true;
    for (const opening of this.opened.values()) void opening.then((journal) => journal?.close());
    this.opened.clear();
  }

  private open(path: string): Promise<Journal | null> {
    const opening = async () => {
      const { Journal } = await import('./journal');
      return existsSync(path) ? Journal.open(path, this.remote) : null;
    };
    const failed = () => {
      this.opened.delete(path);
      return null;
    };
    if (!this.closed && !this.opened.has(path)) this.opened.set(path, opening().catch(failed));
    return this.opened.get(path) ?? Promise.resolve(null);
  }
}
