import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, runNode } from './shell';

export const SQLITE_PACKAGE = join(ROOT, 'node_modules/sqlite3');
export const SQLITE_ADDON = join(SQLITE_PACKAGE, 'build/Release/node_sqlite3.node');

/** Left alone, the package takes the newest that the building Node has, and then crashes an older Node. */
export const NODE_API_VERSION = 6;

/** The folder of the headers that came with the running Node, if any did. */
export function nodeHeaders(): string | null {
  const folder = join(process.execPath, '../../include/node');
  return existsSync(join(folder, 'node_api.h')) ? folder : null;
}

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
  const headers = nodeHeaders();
  const flags = ['--jobs=max', `--napi_build_version=${NODE_API_VERSION}`];
  if (headers) flags.push(`--nodedir=${join(headers, '../..')}`);
  const gyp = require.resolve('node-gyp/bin/node-gyp.js', { paths: [SQLITE_PACKAGE] });
  const env = { ...process.env, CFLAGS: [...C_FLAGS, process.env.CFLAGS ?? ''].join(' ') };
  const { status, output } = await runNode([gyp, 'rebuild', ...flags], { cwd: SQLITE_PACKAGE, env, stdio: 'pipe' });
  if (status !== 0)
    throw new Error(`${output.slice(-3000)}\nSQLite did not compile. It needs a C++ compiler, make and Python 3.`);
}
