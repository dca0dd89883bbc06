import type { ColumnDefinitionBuilder } from 'kysely';
import type { Session } from '../dialect';

const required = (column: ColumnDefinitionBuilder) => column.notNull();

export async function teamTables({ db: { schema }, dialect }: Session): Promise<void> {
  const numbered = (name: string) =>
    schema.createTable(name).addColumn('id', 'integer', (column) => dialect.generatedKey(column));
  const statements = [
    schema.alterTable('api_keys').addColumn('last_used_at', 'bigint'),
    schema
      .createTable('invites')
      .addColumn('vault', 'integer', required)
      .addColumn('id', 'text', required)
      .addColumn('hash', 'text', (column) => column.notNull().unique())
      .addColumn('name', 'text', required)
      .addColumn('role', 'text', required)
      .addColumn('key_expires_in', 'bigint')
      .addColumn('created_by', 'text', required)
      .addColumn('created_at', 'bigint', required)
      .addColumn('expires_at', 'bigint', required)
      .addColumn('revoked_at', 'bigint')
      .addColumn('key_id', 'text')
      .addPrimaryKeyConstraint('invites_key', ['vault', 'id']),
    schema
      .createTable('quiet_limits')
      .addColumn('vault', 'integer', required)
      .addColumn('source', 'text', required)
      .addColumn('quiet_after', 'bigint')
      .addPrimaryKeyConstraint('quiet_limits_key', ['vault', 'source']),
    numbered('alerts')
      .addColumn('vault', 'integer', required)
      .addColumn('kind', 'text', required)
      .addColumn('subject', 'text', required)
      .addColumn('message', 'text', required)
      .addColumn('raised_at', 'bigint', required)
      .addColumn('cleared_at', 'bigint'),
    schema.createIndex('alerts_by_vault').on('alerts').columns(['vault', 'cleared_at']),
    numbered('alert_deliveries')
      .addColumn('target', 'text', required)
      .addColumn('notice', 'text', required)
      .addColumn('attempts', 'integer', required)
      .addColumn('created_at', 'bigint', required)
      .addColumn('due_at', 'bigint', required),
    numbered('audit_log')
      .addColumn('time', 'bigint', required)
      .addColumn('vault_id', 'integer', required)
      .addColumn('vault_name', 'text', required)
      .addColumn('key_id', 'text', required)
      .addColumn('key_name', 'text', required)
      .addColumn('address', 'text', required)
      .addColumn('action', 'text', required)
      .addColumn('detail', 'text', required),
    schema.createIndex('audit_log_by_action').on('audit_log').columns(['vault_id', 'action', 'id']),
  ];
  for (const statement of statements) await statement.execute();
}
