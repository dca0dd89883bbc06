import type { ColumnDefinitionBuilder } from 'kysely';
import type { Session } from '../dialect';

const required = (column: ColumnDefinitionBuilder) => column.notNull();

export async function linksTable({ db: { schema } }: Session): Promise<void> {
  const statements = [
    schema
      .createTable('links')
      .addColumn('vault', 'integer', required)
      .addColumn('id', 'text', required)
      .addColumn('key_id', 'text', required)
      .addColumn('subject', 'text', required)
      .addColumn('created_at', 'bigint', required)
      .addColumn('expires_at', 'bigint', required)
      .addPrimaryKeyConstraint('links_key', ['vault', 'id']),
    schema.createIndex('links_by_key').on('links').columns(['vault', 'key_id', 'expires_at']),
    schema.alterTable('uploads').addColumn('committing_at', 'bigint'),
  ];
  for (const statement of statements) await statement.execute();
}
