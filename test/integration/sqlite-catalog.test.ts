import { join } from 'node:path';
import { openSqlite } from '../../service/catalog/engines/sqlite';
import { describeCatalog } from '../support/catalog-conformance';
import { scratch } from '../support/scratch';

describeCatalog('SQLite', () => openSqlite(join(scratch(), 'catalog.sqlite')));
