import { randomBytes } from 'node:crypto';
import type { Session } from '../dialect';

export async function keysTables({ db }: Session): Promise<void> {
  await db.schema
    .createTable('api_keys')
    .addColumn('vault', 'integer', (column) => column.notNull())
    .addColumn('id', 'text', (column) => column.notNull())
    .addColumn('hash', 'text', (column) => column.notNull())
    .addColumn('name', 'text', (column) => column.notNull())
    .addColumn('role', 'text', (column) => column.notNull())
    .addColumn('created_at', 'bigint', (column) => column.notNull())
    .addColumn('expires_at', 'bigint')
    .addColumn('revoked_at', 'bigint')
    .addPrimaryKeyConstraint('api_keys_key', ['vault', 'id'])
    .execute();
  await db.schema.createIndex('api_keys_by_hash').on('api_keys').column('hash').execute();
  await db
    .insertInto('settings')
    .values({ name: 'operator_salt', value: randomBytes(32).toString('hex') })
    .execute();
}
