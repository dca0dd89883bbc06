/** The only file that knows the `sqlite3` package. */
import { LRUCache } from 'lru-cache';
import sqlite3 from 'sqlite3';
import { CACHES } from './memory-at-rest';

/** One connection, with promises. Errors are the package's own, with codes such as `SQLITE_FULL`. */
export class SqliteFile {
  /** Preparing is a thread hop of its own, so statements are kept. */
  private readonly statements = new LRUCache<string, sqlite3.Statement>({
    max: 128,
    dispose: (statement) => void statement.finalize(),
  });

  private constructor(private readonly database: sqlite3.Database) {
    CACHES.add(this);
  }

  /** Opens the file, making it if need be, and runs a script on it. */
  static async open(file: string, script: string): Promise<SqliteFile> {
    const database = await new Promise<sqlite3.Database>((resolve, reject) => {
      const opening: sqlite3.Database = new sqlite3.Database(file, (error) =>
        error ? reject(error) : resolve(opening),
      );
    });
    const opened = new SqliteFile(database);
    try {
      await opened.exec(script);
      return opened;
    } catch (error) {
      await opened.close();
      throw error;
    }
  }

  exec(script: string): Promise<void> {
    return new Promise((resolve, reject) => this.database.exec(script, (error) => (error ? reject(error) : resolve())));
  }

  async all<Row>(sql: string, parameters: readonly unknown[] = []): Promise<Row[]> {
    const statement = this.statements.get(sql) ?? (await this.prepare(sql));
    return new Promise((resolve, reject) =>
      statement.all<Row>(parameters, (error, rows) => (error ? reject(error) : resolve(rows))),
    );
  }

  async run(sql: string, parameters: readonly unknown[] = []): Promise<{ changes: number; lastRow: number }> {
    const statement = this.statements.get(sql) ?? (await this.prepare(sql));
    return new Promise((resolve, reject) =>
      statement.run(parameters, function (error) {
        if (error) reject(error);
        else resolve({ changes: this.changes, lastRow: this.lastID });
      }),
    );
  }

  emptyCache(): Promise<void> {
    return this.exec('pragma shrink_memory');
  }

  close(): Promise<void> {
    CACHES.delete(this);
    this.statements.clear();
    return new Promise((resolve, reject) => this.database.close((error) => (error ? reject(error) : resolve())));
  }

  private prepare(sql: string): Promise<sqlite3.Statement> {
    return new Promise((resolve, reject) => {
      const statement: sqlite3.Statement = this.database.prepare(sql, (error) => {
        if (error) return reject(error);
        this.statements.set(sql, statement);
        resolve(statement);
      });
    });
  }
}
