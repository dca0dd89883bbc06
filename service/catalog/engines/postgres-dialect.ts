import { PostgresQueryCompiler, sql, type DataTypeNode, type Dialect as KyselyDialect } from 'kysely';
import type { Dialect } from '../dialect';

export const postgresDialect: Dialect = {
  bytesType: 'bytea',
  generatedKey: (column) => column.primaryKey().generatedByDefaultAsIdentity(),
  clustered: (table) => table,
  ids: (ids) => sql`(
    select n - 1 as n, decode(id, 'hex') as id
    from unnest(${`{${ids.join(',')}}`}::text[]) with ordinality as given (id, n))`,
  rows(columns, rows) {
    const types = Object.entries(columns);
    const names = types.map(([name]) => `"${name}"`);
    const values = types.map(([name, type]) =>
      type === 'bytes' ? `decode("${name}", 'hex') as "${name}"` : `"${name}"`,
    );
    const arrays = types.map(
      ([, type], at) => sql`${rows.map((row) => row[at])}::${sql.raw(type === 'integer' ? 'bigint' : 'text')}[]`,
    );
    return sql`(
      select ${sql.raw(values.join(', '))} from unnest(${sql.join(arrays)}) as given (${sql.raw(names.join(', '))}))`;
  },
  forUpdate: sql`for update`,
};

/** As in SQLite, an integer has 64 bits, and text sorts by its bytes whatever the database's locale. */
const COLUMN_TYPES: Record<string, string> = { integer: 'bigint', text: 'text collate "C"' };

/** Gives the shared SQL the meaning that it has in SQLite. */
export class PortableCompiler extends PostgresQueryCompiler {
  protected override visitDataType(node: DataTypeNode): void {
    const type = this.parentNode?.kind === 'ColumnDefinitionNode' && COLUMN_TYPES[node.dataType];
    if (type) this.append(type);
    else super.visitDataType(node);
  }

  /** A parameter has the type that its literal would have. PostgreSQL would guess, and mostly guess text. */
  protected override appendValue(value: unknown): void {
    super.appendValue(value);
    if (Buffer.isBuffer(value)) this.append('::bytea');
    else if (typeof value !== 'number') return;
    else if (!Number.isSafeInteger(value)) this.append('::float8');
    else this.append(Math.abs(value) < 2 ** 31 ? '::integer' : '::bigint');
  }
}

/** Only migrations ask, for names. The stock one would also see the tables of a catalog in another schema. */
export const ownSchemaIntrospector: KyselyDialect['createIntrospector'] = (db) => {
  const getTables = async () => {
    const { rows } = await sql<{ name: string }>`
      select tablename as name from pg_tables where schemaname = current_schema()`.execute(db);
    return rows.map(({ name }) => ({ name, isView: false, columns: [] }));
  };
  return { getTables, getSchemas: () => Promise.resolve([]), getMetadata: async () => ({ tables: await getTables() }) };
};
