import type { ColumnDefinitionBuilder } from 'kysely';
import type { Session } from '../dialect';

const required = (column: ColumnDefinitionBuilder) => column.notNull();

export async function uploadsTables({ db: { schema } }: Session): Promise<void> {
  const inVault = (name: string) => schema.createTable(name).addColumn('vault', 'integer', required);
  const statements = [
    inVault('uploads')
      .addColumn('id', 'text', required)
      .addColumn('source', 'text', required)
      .addColumn('path', 'text', required)
      .addColumn('request', 'text', required)
      .addColumn('snapshot', 'text', required)
      .addColumn('created_at', 'bigint', required)
      .addColumn('expires_at', 'bigint', required)
      .addColumn('result', 'text')
      .addPrimaryKeyConstraint('uploads_key', ['vault', 'id']),
    inVault('upload_parts')
      .addColumn('token', 'text', required)
      .addColumn('upload', 'text')
      .addColumn('number', 'integer')
      .addColumn('size', 'bigint', required)
      .addColumn('sha256', 'text')
      .addColumn('segments', 'text')
      .addColumn('touched_at', 'bigint', required)
      .addPrimaryKeyConstraint('upload_parts_key', ['vault', 'token']),
    schema.createIndex('upload_parts_by_number').unique().on('upload_parts').columns(['vault', 'upload', 'number']),
    inVault('webhook_deliveries')
      .addColumn('snapshot', 'text', required)
      .addColumn('address', 'text', required)
      .addColumn('body', 'text', required)
      .addColumn('attempts', 'integer', required)
      .addColumn('created_at', 'bigint', required)
      .addColumn('due_at', 'bigint', required)
      .addPrimaryKeyConstraint('webhook_deliveries_key', ['vault', 'snapshot', 'address']),
    schema.createIndex('webhook_deliveries_by_due').on('webhook_deliveries').columns(['address', 'due_at']),
  ];
  for (const statement of statements) await statement.execute();
}
