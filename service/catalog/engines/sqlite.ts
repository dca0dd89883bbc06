import { appendFile, stat } from 'node:fs/promises';
import { Kysely, sql, SqliteAdapter, SqliteIntrospector, SqliteQueryCompiler } from 'kysely';
import type { Dialect, Engine } from '../dialect';
import type { Database } from '../schema';
import { SqliteConnection, SqliteDriver } from './sqlite-driver';

const READERS = 3;
const COMMON = 'pragma busy_timeout = 5000; pragma temp_store = memory;';
const READER = `${COMMON} pragma query_only = on; pragma cache_size = -8192;`;
// `fullfsync` is for macOS, whose plain fsync stops at the drive's cache.
const WRITER = `${COMMON} pragma journal_mode = wal; pragma synchronous = full;
  pragma fullfsync = on; pragma cache_size = -24576; pragma journal_size_limit = 8388608;`;

const dialect: Dialect = {
  bytesType: 'blob',
  generatedKey: (column) => column.primaryKey().autoIncrement(),
  clustered: (table) => table.modifyEnd(sql`without rowid`),
  ids: (ids) => sql`(select key as n, unhex(value) as id from json_each(${JSON.stringify(ids)}))`,
  rows(columns, rows) {
    const values = Object.entries(columns).map(
      ([name, type], at) => `${type === 'bytes' ? `unhex(value ->> ${at})` : `value ->> ${at}`} as "${name}"`,
    );
    return sql`(select ${sql.raw(values.join(', '))} from jsonb_each(${JSON.stringify(rows)}))`;
  },
  // A transaction begins by locking the whole file.
  forUpdate: sql``,
};

/** A migration that is cut off must leave nothing behind. */
class TransactionalAdapter extends SqliteAdapter {
  override get supportsTransactionalDdl(): boolean {
    return true;
  }
}

export async function openSqlite(file: string): Promise<Engine> {
  // SQLite would let everyone read a new file, and the catalog holds the names of people's files.
  await appendFile(file, '', { mode: 0o600 });
  // This lets collection give space back. It can be set only on a new file, and would write to any other.
  const setUp = (await stat(file)).size === 0 ? 'pragma auto_vacuum = incremental;' : '';
  const connections: SqliteConnection[] = [];
  try {
    connections.push(await SqliteConnection.open(file, setUp + WRITER));
    while (connections.length <= READERS) connections.push(await SqliteConnection.open(file, READER));
  } catch (error) {
    for (const connection of connections) await connection.close();
    throw error;
  }
  const [writing, reading] = [new SqliteDriver(connections.slice(0, 1)), new SqliteDriver(connections.slice(1))];
  const locked = new Set<string>();
  return {
    location: file,
    dialect,
    reader: databaseOn(reading),
    writer: databaseOn(writing),
    // The folder's lock keeps other processes away from the file.
    tryLock(name) {
      if (locked.has(name)) return Promise.resolve(null);
      locked.add(name);
      return Promise.resolve({
        lost: new AbortController().signal,
        release: () => Promise.resolve(void locked.delete(name)),
      });
    },
    async close() {
      await reading.destroy();
      // The last connection to close checkpoints the log and deletes it.
      await writing.destroy();
    },
  };
}

function databaseOn(driver: SqliteDriver): Database {
  return new Kysely({
    dialect: {
      createDriver: () => driver,
      createAdapter: () => new TransactionalAdapter(),
      createQueryCompiler: () => new SqliteQueryCompiler(),
      createIntrospector: (db) => new SqliteIntrospector(db),
    },
  });
}
