import { DEFAULT_MIGRATION_TABLE, Migrator, sql, type Migration } from 'kysely';
import { HoldfastError } from '../../../core/base/errors';
import type { Engine, Session } from '../dialect';
import { firstTables } from './001-first-tables';
import { keysTables } from './002-keys';
import { maintenanceTables } from './003-maintenance';
import { uploadsTables } from './004-uploads';
import { changeMarkColumns } from './005-change-marks';
import { keepUntilColumn } from './006-keep-until';
import { teamTables } from './007-team';
import { format2Columns } from './008-format-2';
import { linksTable } from './009-links';
import { countedBytesColumns } from './010-counted-bytes';
import { cutNestedDetails } from './011-shallow-details';
import { manifestCopies } from './012-manifest-copies';
import { manifestHeightColumn } from './013-manifest-heights';

/** Run in the order of their names. A migration that was released never changes. */
const MIGRATIONS: Record<string, (session: Session) => Promise<void>> = {
  '001-first-tables': firstTables,
  '002-keys': keysTables,
  '003-maintenance': maintenanceTables,
  '004-uploads': uploadsTables,
  '005-change-marks': changeMarkColumns,
  '006-keep-until': keepUntilColumn,
  '007-team': teamTables,
  '008-format-2': format2Columns,
  '009-links': linksTable,
  '010-counted-bytes': countedBytesColumns,
  '011-shallow-details': cutNestedDetails,
  '012-manifest-copies': manifestCopies,
  '013-manifest-heights': manifestHeightColumn,
};

/** Brings the schema up to date in one transaction. A catalog from a newer Holdfast is refused untouched. */
export async function migrate(engine: Engine): Promise<void> {
  const applied = await appliedMigrations(engine);
  const unknown = applied.find((name) => !(name in MIGRATIONS));
  if (unknown) {
    throw new HoldfastError(
      'newer_format',
      `The catalog ${engine.location} is from a newer Holdfast (schema ${unknown}). Update Holdfast to open it.`,
    );
  }
  if (applied.length === Object.keys(MIGRATIONS).length) return;

  const migrations: Record<string, Migration> = {};
  for (const [name, up] of Object.entries(MIGRATIONS)) {
    migrations[name] = { up: (db) => up({ db: db as Session['db'], dialect: engine.dialect }) };
  }
  const provider = { getMigrations: () => Promise.resolve(migrations) };
  const { error } = await new Migrator({ db: engine.writer, provider }).migrateToLatest();
  if (error) throw error as Error;
}

async function appliedMigrations({ writer }: Engine): Promise<string[]> {
  const tables = await writer.introspection.getTables({ withInternalKyselyTables: true });
  if (!tables.some(({ name }) => name === DEFAULT_MIGRATION_TABLE)) return [];
  const { rows } = await sql<{ name: string }>`select name from ${sql.table(DEFAULT_MIGRATION_TABLE)}`.execute(writer);
  return rows.map(({ name }) => name);
}
