import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { ROOT, runNode } from './shell';

const PACKAGE = join(ROOT, 'node_modules/sqlite3');
export const SQLITE_ADDON = join(PACKAGE, 'build/Release/node_sqlite3.node');

/**
 * SQLite's own default level, without the search and map modules that the catalog does not use. The package asks for
 * -O3 and all of them, which takes about twice as long to compile. MSVC does not read these flags.
 */
const C_FLAGS = ['-O2', ...['FTS3', 'FTS4', 'FTS5', 'RTREE'].map((module) => `-USQLITE_ENABLE_${module}`)];

/** Compiles the `sqlite3` package's addon unless it is there. */
export async function buildSqlite(): Promise<void> {
  if (existsSync(SQLITE_ADDON)) return;
  console.error('Compiling SQLite, once (about a minute)…');
  // With the headers beside the running Node, node-gyp needs no download.
  const prefix = dirname(dirname(process.execPath));
  const headers = existsSync(join(prefix, 'include/node/node_api.h')) ? [`--nodedir=${prefix}`] : [];
  const gyp = require.resolve('node-gyp/bin/node-gyp.js', { paths: [PACKAGE] });
  const env = { ...process.env, CFLAGS: [...C_FLAGS, process.env.CFLAGS ?? ''].join(' ') };
  const { status, output } = await runNode([gyp, 'rebuild', '--jobs=max', ...headers], {
    cwd: PACKAGE,
    env,
    stdio: 'pipe',
  });
  if (status !== 0)
    throw new Error(`${output.slice(-3000)}\nSQLite did not compile. It needs a C++ compiler, make and Python 3.`);
}
