import type { Session } from '../dialect';

export async function format2Columns({ db: { schema } }: Session): Promise<void> {
  const statements = [
    schema.alterTable('packs').addColumn('format', 'integer', (column) => column.notNull().defaultTo(1)),
    schema.alterTable('packs').addColumn('needs_mending', 'integer', (column) => column.notNull().defaultTo(0)),
    schema.alterTable('frames').addColumn('crc', 'bigint'),
  ];
  for (const statement of statements) await statement.execute();
}
