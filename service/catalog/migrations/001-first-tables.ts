import type { ColumnDefinitionBuilder } from 'kysely';
import type { Session } from '../dialect';

const required = (column: ColumnDefinitionBuilder) => column.notNull();

export async function firstTables({ db: { schema }, dialect }: Session): Promise<void> {
  const bytes = dialect.bytesType;
  const inVault = (name: string) => schema.createTable(name).addColumn('vault', 'integer', required);
  const statements = [
    schema
      .createTable('settings')
      .addColumn('name', 'text', (column) => column.primaryKey())
      .addColumn('value', 'text', required),
    schema
      .createTable('vaults')
      .addColumn('id', 'integer', (column) => dialect.generatedKey(column))
      .addColumn('name', 'text', (column) => column.notNull().unique())
      .addColumn('seal', 'text')
      .addColumn('quota_bytes', 'bigint')
      .addColumn('epoch', 'bigint', (column) => column.notNull().defaultTo(1)),
    inVault('packs')
      .addColumn('id', 'integer', (column) => dialect.generatedKey(column))
      .addColumn('name', 'text', required)
      .addColumn('size', 'integer', required)
      .addColumn('created_at', 'bigint', required)
      .addUniqueConstraint('packs_name', ['vault', 'name']),
    dialect
      .clustered(schema.createTable('frames'))
      .addColumn('pack', 'integer', required)
      .addColumn('start', 'integer', required)
      .addColumn('stored_size', 'integer', required)
      .addColumn('plain_size', 'integer', required)
      .addColumn('compressed', 'integer', required)
      .addPrimaryKeyConstraint('frames_key', ['pack', 'start']),
    dialect
      .clustered(inVault('objects'))
      .addColumn('id', bytes, required)
      .addColumn('pack', 'integer', required)
      .addColumn('frame', 'integer', required)
      .addColumn('start', 'integer', required)
      .addColumn('size', 'integer', required)
      .addPrimaryKeyConstraint('objects_key', ['vault', 'id']),
    inVault('manifests')
      .addColumn('id', bytes, required)
      .addColumn('checked_epoch', 'bigint', (column) => column.notNull().defaultTo(0))
      .addColumn('refs', bytes, required)
      .addColumn('body', bytes)
      .addPrimaryKeyConstraint('manifests_key', ['vault', 'id']),
    dialect
      .clustered(inVault('damaged'))
      .addColumn('id', bytes, required)
      .addPrimaryKeyConstraint('damaged_key', ['vault', 'id']),
    inVault('snapshots')
      .addColumn('id', 'text', required)
      .addColumn('source', 'text', required)
      .addColumn('time', 'bigint', required)
      .addColumn('received_at', 'bigint', required)
      .addColumn('root', bytes, required)
      .addColumn('body', 'text', required)
      .addPrimaryKeyConstraint('snapshots_key', ['vault', 'id']),
    schema.createIndex('snapshots_by_source').on('snapshots').columns(['vault', 'source', 'time', 'received_at', 'id']),
    schema.createIndex('snapshots_by_time').on('snapshots').columns(['vault', 'time', 'received_at', 'id']),
    dialect
      .clustered(inVault('records'))
      .addColumn('key', 'text', required)
      .addColumn('revision', 'bigint', required)
      .addColumn('pack', 'integer', required)
      .addPrimaryKeyConstraint('records_key', ['vault', 'key']),
  ];
  for (const statement of statements) await statement.execute();
}
