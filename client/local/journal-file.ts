import { closeSync, existsSync, mkdirSync, openSync, statSync, writeFile } from 'node:fs';
import { dirname } from 'node:path';
import { HoldfastError, messageOf, systemCode } from '../../core/base/errors';
import { syncFolder } from '../../native/file-names';
import type { SqliteFile } from '../../native/sqlite';

const VERSION = 1;

/** Frames and commits are stored as they are sent, so a sealed vault's journal is sealed. */
const SCHEMA = `
  pragma page_size = 8192;
  pragma auto_vacuum = full;
  pragma journal_mode = wal;
  begin immediate;
  create table if not exists frames (
    id integer primary key autoincrement, kind text not null, compressed integer not null, hash text,
    plainSize integer not null, stored blob not null
  );
  create table if not exists objects (
    id blob primary key, size integer not null, refs blob,
    frame integer, -- null where the bytes are not kept here
    offset integer,
    sent integer not null -- the service has it, and all below it
  ) without rowid;
  create index if not exists objects_by_frame on objects (frame);
  create index if not exists unsent_objects on objects (sent) where not sent;
  create table if not exists snapshots (
    seq integer primary key autoincrement, id text not null unique, time text not null, request text not null,
    bytes integer not null, state text not null, wasSent integer not null default 0, refusal text, patch text
  );
  create index if not exists snapshots_by_state on snapshots (state);
  create table if not exists settings (name text primary key, value text not null);
  pragma user_version = ${VERSION};
  commit;`;

const SETTINGS = `
  pragma busy_timeout = 5000;
  pragma secure_delete = fast;
  pragma wal_autocheckpoint = 256;
  pragma journal_size_limit = 2097152;`;

export type Queries = Pick<SqliteFile, 'all' | 'run'>;

/** The journal cannot be read or written. */
export class JournalError extends HoldfastError {
  readonly damaged: boolean;

  constructor(file: string, cause: unknown) {
    const code = systemCode(cause) ?? '';
    const damaged = /^SQLITE_(CORRUPT|NOTADB)$/.test(code);
    const why = /FULL|ENOSPC|EDQUOT/.test(code) ? 'its disk is full' : messageOf(cause);
    const fix = damaged
      ? 'The next start makes a new one.'
      : 'Make room there, or set HOLDFAST_HOME to another folder.';
    super('io', `The journal ${file} cannot be used: ${why}. ${fix}`, {}, { cause });
    this.damaged = damaged;
  }
}

/** The SQLite database of one journal. Several processes may have it open. */
export class JournalFile {
  private last: Promise<unknown> = Promise.resolve();

  private constructor(
    readonly path: string,
    private readonly database: SqliteFile,
  ) {}

  /** Makes it if need be. */
  static async open(path: string): Promise<JournalFile> {
    let database: SqliteFile | undefined;
    try {
      if (!existsSync(path)) await createPrivately(path);
      database = await (await import('../../native/sqlite')).SqliteFile.open(path, SETTINGS);
      const [found] = await database.all<{ user_version: number }>('pragma user_version');
      if (found!.user_version > VERSION) throw new Error('a newer Holdfast has written it');
      if (found!.user_version === 0) await database.exec(SCHEMA);
      return new JournalFile(path, database);
    } catch (error) {
      await database?.close();
      throw new JournalError(path, error);
    }
  }

  /** In turn with the transactions, so that it never sees one that may yet fail. */
  all<Row>(sql: string, ...parameters: unknown[]): Promise<Row[]> {
    return this.inTurn(() => this.database.all<Row>(sql, parameters));
  }

  run(sql: string, ...parameters: unknown[]): Promise<void> {
    return this.transaction(async (queries) => void (await queries.run(sql, parameters)));
  }

  /** A `durable` one is flushed to the disk on return, and with it all before. The others can be lost to a power cut. */
  transaction<T>(work: (queries: Queries) => Promise<T>, { durable = false } = {}): Promise<T> {
    const { database } = this;
    return this.inTurn(async () => {
      await database.exec(`pragma synchronous = ${durable ? 'full' : 'normal'}; begin immediate`);
      try {
        const result = await work(database);
        await database.exec('commit');
        return result;
      } catch (error) {
        // On a full disk SQLite has rolled back by itself.
        await database.exec('rollback').catch(() => {});
        throw error;
      }
    });
  }

  async setting<T>(name: string): Promise<T | undefined> {
    const [row] = await this.all<{ value: string }>('select value from settings where name = ?', name);
    return row && (JSON.parse(row.value) as T);
  }

  set(name: string, value: unknown): Promise<void> {
    return this.run('insert or replace into settings values (?, ?)', name, JSON.stringify(value));
  }

  /** Gives the disk back what was deleted, and leaves no copy of it in the log. */
  shrink(): Promise<void> {
    return this.inTurn(() => this.database.exec('pragma wal_checkpoint(truncate)'));
  }

  close(): Promise<void> {
    return this.inTurn(() => this.database.close()).catch(() => {});
  }

  private inTurn<T>(work: () => Promise<T>): Promise<T> {
    const result = this.last.then(work).catch((error: unknown) => {
      if (error instanceof HoldfastError) throw error;
      const failure = new JournalError(this.path, error);
      // Damage deep inside does not show on opening, so the next writer is left a note.
      if (failure.damaged) writeFile(`${this.path}-damaged`, '', () => {});
      throw failure;
    });
    this.last = result.catch(() => {});
    return result;
  }
}

/** On disk, its log included. */
export function journalBytes(path: string): number {
  const sizeOf = (file: string) => statSync(file, { throwIfNoEntry: false })?.size ?? 0;
  return sizeOf(path) + sizeOf(`${path}-wal`);
}

/** SQLite gives its side files the mode of this one. */
async function createPrivately(path: string): Promise<void> {
  const firstMade = mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
  closeSync(openSync(path, 'a', 0o600));
  const top = dirname(firstMade ?? path);
  for (let folder = dirname(path); folder.length >= top.length; folder = dirname(folder)) {
    await syncFolder(folder);
    if (folder === top) break;
  }
}
