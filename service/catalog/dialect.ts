import type { ColumnDefinitionBuilder, CreateTableBuilder, RawBuilder } from 'kysely';
import type { ObjectId } from '../../native/helper';
import type { Database } from './schema';

/** A `bytes` value is given in hex. */
export type BulkType = 'integer' | 'text' | 'bytes';
export type BulkRow = readonly (number | string | null)[];

/** All that differs between databases. Every other query and migration is portable SQL. */
export interface Dialect {
  readonly bytesType: 'blob' | 'bytea';

  /** Makes an `integer` column the table's generated key. No value is handed out twice. */
  generatedKey(column: ColumnDefinitionBuilder): ColumnDefinitionBuilder;

  /** Has a table of small rows kept in the order of its primary key, where the database can. */
  clustered<T extends string, C extends string>(table: CreateTableBuilder<T, C>): CreateTableBuilder<T, C>;

  /** A subquery with the columns `n`, from 0, and `id`. Its SQL does not depend on how many ids there are. */
  ids(ids: readonly ObjectId[]): RawBuilder<unknown>;

  /** The same for rows whose values are in the order of `columns`. */
  rows(columns: Readonly<Record<string, BulkType>>, rows: readonly BulkRow[]): RawBuilder<unknown>;

  /** Ends a `select`, so that its rows stay locked against other writers until the transaction ends. */
  readonly forUpdate: RawBuilder<unknown>;
}

/** What every query takes: the catalog itself for reading, or a transaction. */
export interface Session {
  readonly db: Database;
  readonly dialect: Dialect;
}

/** Ends with the process that holds it. */
export interface Lock {
  /** Aborts if the lock is lost, as when the database goes away. */
  readonly lost: AbortSignal;
  release(): Promise<void>;
}

/** An open database. Integers come back as numbers, and a failure to reach it is an `unavailable` error. */
export interface Engine {
  readonly location: string;
  readonly dialect: Dialect;
  /** Sees all that was committed, and never waits for a writer. */
  readonly reader: Database;
  /** Its transactions are durable once committed. */
  readonly writer: Database;
  /** Null if the name is taken, on this node or another. */
  tryLock(name: string): Promise<Lock | null>;
  close(): Promise<void>;
}
