import { CompiledQuery, type DatabaseConnection, type Driver, type QueryResult } from 'kysely';
import { HoldfastError, messageOf, systemCode } from '../../../core/base/errors';
import { SqliteFile } from '../../../native/sqlite';
import { diskError } from '../../storage/disk-error';

const CHANGING = ['InsertQueryNode', 'UpdateQueryNode', 'DeleteQueryNode'];

export class SqliteConnection implements DatabaseConnection {
  private constructor(
    private readonly database: SqliteFile,
    private readonly file: string,
  ) {}

  /** Opens the file, making it if need be, and runs a script on it. */
  static async open(file: string, script: string): Promise<SqliteConnection> {
    try {
      return new SqliteConnection(await SqliteFile.open(file, script), file);
    } catch (error) {
      throw translate(error, file);
    }
  }

  async executeQuery<R>({ sql, parameters, query }: CompiledQuery): Promise<QueryResult<R>> {
    try {
      const givesRows = !CHANGING.includes(query.kind) || ('returning' in query && query.returning);
      if (givesRows) return { rows: await this.database.all<R>(sql, parameters) };
      const { changes } = await this.database.run(sql, parameters);
      return { rows: [], numAffectedRows: BigInt(changes) };
    } catch (error) {
      throw translate(error, this.file);
    }
  }

  streamQuery(): never {
    throw new Error('The catalog does not stream. Read it in pages.');
  }

  close(): Promise<void> {
    return this.database.close();
  }
}

/** Hands each connection to one caller at a time, in order of asking. */
export class SqliteDriver implements Driver {
  private readonly idle: DatabaseConnection[];
  private readonly waiting: ((connection: DatabaseConnection) => void)[] = [];
  private closing = false;

  constructor(private readonly connections: readonly SqliteConnection[]) {
    this.idle = [...connections];
  }

  async init(): Promise<void> {}

  async acquireConnection(): Promise<DatabaseConnection> {
    if (this.closing) throw new HoldfastError('unavailable', 'The service is stopping. Try again in a moment.');
    return this.idle.pop() ?? new Promise((resolve) => this.waiting.push(resolve));
  }

  async releaseConnection(connection: DatabaseConnection): Promise<void> {
    const next = this.waiting.shift();
    if (next) next(connection);
    else this.idle.push(connection);
  }

  async beginTransaction(connection: DatabaseConnection): Promise<void> {
    await connection.executeQuery(CompiledQuery.raw('begin immediate'));
  }

  async commitTransaction(connection: DatabaseConnection): Promise<void> {
    await connection.executeQuery(CompiledQuery.raw('commit'));
  }

  async rollbackTransaction(connection: DatabaseConnection): Promise<void> {
    await connection.executeQuery(CompiledQuery.raw('rollback')).catch((error: unknown) => {
      // On a full disk SQLite has rolled back by itself, and that first error is the one to report.
      if (!messageOf(error).includes('no transaction is active')) throw error;
    });
  }

  /** Waits for the queries and transactions that were asked for before. */
  async destroy(): Promise<void> {
    const returned = this.connections.map(() => this.acquireConnection());
    this.closing = true;
    await Promise.all(returned);
    for (const connection of this.connections) await connection.close();
  }
}

function translate(error: unknown, file: string): Error {
  const code = systemCode(error) ?? '';
  if (/^SQLITE_(FULL|IOERR|CANTOPEN|READONLY|BUSY)$/.test(code)) return diskError(error, file);
  if (!/^SQLITE_(CORRUPT|NOTADB)$/.test(code)) return error as Error;
  return new HoldfastError(
    'store_unusable',
    `The catalog ${file} is damaged (${messageOf(error)}). Stop the service, and rebuild it with "holdfast repair".`,
    {},
    { cause: error },
  );
}
