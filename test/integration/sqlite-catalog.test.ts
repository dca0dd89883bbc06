import { join } from 'node:path';
import { openSqlite } from '../../service/catalog/sqlite';
import { describeCatalog } from '../support/catalog-conformance';
import { scratch } from '../support/scratch';

describeCatalog('SQLite', () => openSqlite(join(scratch(), 'catalog.sqlite')));
