import { Kysely, PostgresAdapter, sql } from 'kysely';
import { HoldfastError } from '../../../core/base/errors';
import { SECOND } from '../../../core/base/units';
import type { Engine, Lock } from '../dialect';
import type { Database } from '../schema';
import { ownSchemaIntrospector, PortableCompiler, postgresDialect } from './postgres-dialect';
import { PostgresDriver, sharesSessions, type PostgresTarget } from './postgres-driver';

const CONNECTIONS = 8;
const OLDEST_VERSION = 13;
/** Two catalogs in one database have a schema each, and must not share locks. */
const LOCK_KEY = `hashtextextended('holdfast/' || current_schema() || '/' || $1, 0)`;

export async function openPostgres(url: string, timeout = 10 * SECOND): Promise<Engine> {
  const target: PostgresTarget = { url, location: withoutSecrets(url), timeout };
  if (await sharesSessions(target)) {
    throw new HoldfastError(
      'store_unusable',
      `${target.location} is a pooler that shares sessions, so two nodes could hold one lock. Set its pool_mode to session, or give the address of PostgreSQL itself.`,
    );
  }
  // A pool each, so that a transaction that reads or locks on the side never waits for its own connection.
  const reading = new PostgresDriver(target, { connections: CONNECTIONS, readOnly: true });
  const writing = new PostgresDriver(target, { connections: CONNECTIONS });
  const locking = new PostgresDriver(target, { connections: CONNECTIONS });
  const engine: Engine = {
    location: target.location,
    dialect: postgresDialect,
    reader: databaseOn(reading),
    writer: databaseOn(writing),
    tryLock: (name) => tryLock(locking, name, timeout),
    close: async () => void (await Promise.all([reading, writing, locking].map((driver) => driver.destroy()))),
  };
  try {
    await checkServer(engine);
    return engine;
  } catch (error) {
    await engine.close();
    throw error;
  }
}

function withoutSecrets(text: string): string {
  // The host may be left out, for a socket, which the URL parser does not allow after a user.
  const standard = text.replace(/@\//, '@localhost/');
  const url = URL.canParse(standard) ? new URL(standard) : null;
  // A raw / ? or # in a password makes the rest of it pass for the host, the path or the query.
  if (url && !url.hash && !`${url.pathname}${url.search.split('=')[0]}`.includes('@')) {
    return `postgres://${url.host}${url.pathname}`;
  }
  throw new HoldfastError(
    'usage',
    'The database address is not valid. Write postgres://USER:PASSWORD@HOST:PORT/NAME, with any / ? # or @ in the password percent-encoded.',
  );
}

async function checkServer({ writer, location }: Engine): Promise<void> {
  const { rows } = await sql<{ version: number; encoding: string }>`
    select current_setting('server_version_num')::integer / 10000 as version,
      current_setting('server_encoding') as encoding`.execute(writer);
  const { version, encoding } = rows[0]!;
  if (version >= OLDEST_VERSION && ['UTF8', 'SQL_ASCII'].includes(encoding)) return;
  throw new HoldfastError(
    'store_unusable',
    `${location} is PostgreSQL ${version} with the encoding ${encoding}. Use version ${OLDEST_VERSION} or later, and UTF8.`,
  );
}

/** An advisory lock on a connection of its own, which the server frees when that ends. */
async function tryLock(driver: PostgresDriver, name: string, timeout: number): Promise<Lock | null> {
  // Locks are held for long, so a wait for a connection would only time out. The caller tries again later.
  if (driver.exhausted) return null;
  const connection = await driver.acquireConnection();
  let taken = false;
  try {
    taken = !!(await connection.run(`select pg_try_advisory_lock(${LOCK_KEY}) as taken`, [name])).rows[0]!.taken;
  } finally {
    if (!taken) await driver.releaseConnection(connection);
  }
  if (!taken) return null;
  const lost = new AbortController();
  const onBroken = () => lost.abort(connection.broken.reason);
  connection.broken.addEventListener('abort', onBroken);
  let beat: Promise<unknown> = Promise.resolve();
  const heartbeat = setInterval(() => {
    beat = beat.then(() => connection.run('select 1')).catch(() => {});
  }, timeout / 2);
  return {
    lost: lost.signal,
    async release() {
      clearInterval(heartbeat);
      connection.broken.removeEventListener('abort', onBroken);
      await beat;
      await connection.run('select pg_advisory_unlock_all()').catch((error: unknown) => connection.drop(error));
      await driver.releaseConnection(connection);
    },
  };
}

function databaseOn(driver: PostgresDriver): Database {
  return new Kysely({
    dialect: {
      createDriver: () => driver,
      createAdapter: () => new PostgresAdapter(),
      createQueryCompiler: () => new PortableCompiler(),
      createIntrospector: ownSchemaIntrospector,
    },
  });
}
