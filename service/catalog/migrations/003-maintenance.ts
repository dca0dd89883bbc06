import type { Session } from '../dialect';

export async function maintenanceTables({ db: { schema }, dialect }: Session): Promise<void> {
  const statements = [
    // How many records the pack has, whether they hold or not.
    schema.alterTable('packs').addColumn('record_count', 'integer', (column) => column.notNull().defaultTo(0)),
    // Of its table, which tells the file from another pack of the same size.
    schema.alterTable('packs').addColumn('checksum', 'text'),
    // Of a sealed frame, so that it can be checked when its pack's table is lost.
    schema.alterTable('frames').addColumn('hash', dialect.bytesType),
    // The JSON of a record that is no snapshot, so that it can be written again when its pack is lost.
    schema.alterTable('records').addColumn('value', 'text'),
    schema.createIndex('records_by_pack').on('records').columns(['vault', 'pack']),
    // Where the object lay. Null for one that the catalog never knew, which may be a chunk or a manifest.
    schema.alterTable('damaged').addColumn('pack', 'integer'),
    schema
      .createTable('stray_packs')
      .addColumn('vault', 'integer', (column) => column.notNull())
      .addColumn('name', 'text', (column) => column.notNull())
      .addColumn('state', 'text', (column) => column.notNull())
      .addPrimaryKeyConstraint('stray_packs_key', ['vault', 'name']),
    schema
      .createTable('retention')
      .addColumn('vault', 'integer', (column) => column.notNull())
      .addColumn('source', 'text', (column) => column.notNull())
      .addColumn('rules', 'text', (column) => column.notNull())
      .addPrimaryKeyConstraint('retention_key', ['vault', 'source']),
  ];
  for (const statement of statements) await statement.execute();
}
