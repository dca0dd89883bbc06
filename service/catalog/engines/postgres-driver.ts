/** The only file that knows the `pg` package. */
import type { CompiledQuery, DatabaseConnection, Driver, QueryResult } from 'kysely';
import {
  Client,
  Pool,
  TypeOverrides,
  types,
  type ClientConfig,
  type PoolClient,
  type QueryResult as PgResult,
} from 'pg';
import { hasCode, HoldfastError } from '../../../core/base/errors';
import { MINUTE, SECOND } from '../../../core/base/units';
import { hasNoFreeConnection, isStatementError, postgresError } from './postgres-errors';

export interface PostgresTarget {
  url: string;
  /** The address without its secrets. */
  location: string;
  /** How long a connection may take to open, or stay silent before the server is asked about it, in milliseconds. */
  timeout: number;
}

/**
 * - A generic plan takes a list of ids to be short and a vault to be of average size, so it looks each id up by its
 *   key. A custom plan scans a vault that the statistics have not seen yet once for every id.
 * - The keep-alives and the time-out free the locks of a node that has vanished or frozen.
 * - A server that is set to commit lazily would lose what was acknowledged.
 */
const SESSION = `
  set plan_cache_mode = force_generic_plan; set jit = off; set default_transaction_isolation = 'read committed';
  set tcp_keepalives_idle = 10; set tcp_keepalives_interval = 5; set tcp_keepalives_count = 3;
  set tcp_user_timeout = ${30 * SECOND}; set idle_in_transaction_session_timeout = ${2 * MINUTE};
  select set_config('synchronous_commit', 'on', false) where current_setting('synchronous_commit') = 'off';`;

function clientConfig({ url, timeout }: PostgresTarget): ClientConfig {
  const parsers = new TypeOverrides();
  parsers.setTypeParser(types.builtins.INT8, Number);
  parsers.setTypeParser(types.builtins.NUMERIC, Number);
  parsers.setTypeParser(types.builtins.BOOL, (text: string) => Number(text === 't'));
  return {
    connectionString: url,
    types: parsers,
    connectionTimeoutMillis: timeout,
    keepAlive: true,
    fallback_application_name: 'holdfast',
  };
}

/**
 * Whether a pooler hands one server's session to several clients in turn. Locks and settings belong to the session, so two
 * nodes would both hold one lock. It sets nothing, since that would stay behind for the pooler's other clients.
 */
export async function sharesSessions(target: PostgresTarget): Promise<boolean> {
  const clients: Client[] = [];
  const connect = async () => {
    const client = new Client({ ...clientConfig(target), query_timeout: target.timeout }).on('error', () => {});
    clients.push(client);
    await client.connect();
    return client as Client & { processID: number };
  };
  const sessionOf = async (client: Client) =>
    (await client.query<{ pid: number }>('select pg_backend_pid() as pid')).rows[0]!.pid;
  try {
    const first = await connect();
    const own = await sessionOf(first);
    // Only a pooler names another process at the start than the one that answers.
    if (own === first.processID) return false;
    const second = await connect();
    // It gives out either the session that was used last, or each in turn.
    for (let round = 0; round < 3; round++) {
      if ((await sessionOf(first)) !== own || (await sessionOf(second)) === own) return true;
    }
    return false;
  } catch (error) {
    throw postgresError(error, target.location);
  } finally {
    for (const client of clients) void client.end();
  }
}

export class PostgresConnection implements DatabaseConnection {
  private readonly aborter = new AbortController();
  /** Aborts when the connection is of no more use. */
  readonly broken = this.aborter.signal;
  private serverPid = 0;

  constructor(
    readonly client: PoolClient,
    private readonly target: PostgresTarget,
  ) {
    client.on('error', (error) => this.drop(error));
  }

  async setUp(script: string): Promise<void> {
    const results = (await this.run(`${script} select pg_backend_pid() as pid`)) as unknown as PgResult<{
      pid: number;
    }>[];
    this.serverPid = results.at(-1)!.rows[0]!.pid;
  }

  async executeQuery<R>({ sql, parameters }: CompiledQuery): Promise<QueryResult<R>> {
    const { rows, rowCount, command } = await this.run(sql, [...parameters]);
    return { rows: rows as R[], numAffectedRows: command === 'SELECT' ? undefined : BigInt(rowCount ?? 0) };
  }

  streamQuery(): never {
    throw new Error('The catalog does not stream. Read it in pages.');
  }

  async run(text: string, values?: unknown[]): Promise<PgResult<Record<string, unknown>>> {
    this.broken.throwIfAborted();
    let waiting = true;
    // A slow statement may take as long as it needs, but one that the server does not know of will never end.
    const watchdog = setInterval(() => {
      void this.isServerBusyWithIt().then((busy) => waiting && !busy && this.drop(new Error('it stopped answering')));
    }, this.target.timeout);
    try {
      return await this.client.query(text, values);
    } catch (error) {
      if (!isStatementError(error)) this.drop(error);
      throw this.broken.aborted ? this.broken.reason : postgresError(error, this.target.location);
    } finally {
      waiting = false;
      clearInterval(watchdog);
    }
  }

  drop(why: unknown): void {
    this.aborter.abort(postgresError(why, this.target.location));
    this.client.connection.stream.destroy();
  }

  private async isServerBusyWithIt(): Promise<boolean> {
    const second = new Client({ ...clientConfig(this.target), query_timeout: this.target.timeout });
    second.on('error', () => {});
    try {
      await second.connect();
      const question = `select 1 from pg_stat_activity where pid = $1
        and (state not like 'idle%' or state_change > now() - $2 * interval '1 millisecond')`;
      return (await second.query(question, [this.serverPid, this.target.timeout / 2])).rows.length > 0;
    } catch (error) {
      return hasNoFreeConnection(error);
    } finally {
      void second.end();
    }
  }
}

export class PostgresDriver implements Driver {
  private readonly pool: Pool;
  private readonly connections = new WeakMap<PoolClient, PostgresConnection>();

  constructor(
    private readonly target: PostgresTarget,
    private readonly use: { connections: number; readOnly?: boolean },
  ) {
    this.pool = new Pool({ ...clientConfig(target), max: use.connections, idleTimeoutMillis: MINUTE });
    // The pool discards an idle connection that breaks.
    this.pool.on('error', () => {});
  }

  get exhausted(): boolean {
    return this.pool.totalCount - this.pool.idleCount >= this.use.connections;
  }

  async init(): Promise<void> {}

  async acquireConnection(): Promise<PostgresConnection> {
    let client: PoolClient;
    try {
      client = await this.pool.connect();
    } catch (error) {
      throw postgresError(error, this.target.location);
    }
    const known = this.connections.get(client);
    if (known) return known;
    const connection = new PostgresConnection(client, this.target);
    this.connections.set(client, connection);
    await connection
      .setUp(this.use.readOnly ? `${SESSION} set default_transaction_read_only = on;` : SESSION)
      .catch((error: unknown) => {
        client.release(true);
        throw error;
      });
    return connection;
  }

  async beginTransaction(connection: PostgresConnection): Promise<void> {
    await connection.run('begin');
  }

  async commitTransaction(connection: PostgresConnection): Promise<void> {
    const { command } = await connection.run('commit').catch((error: unknown) => {
      // Callers take any other code to mean that nothing was committed.
      throw hasCode(error, 'storage_full') ? new HoldfastError('unavailable', error.message) : error;
    });
    // After a statement has failed, PostgreSQL answers a commit with a rollback and no error.
    if (command !== 'COMMIT') throw new Error('The transaction was rolled back, since one of its statements failed.');
  }

  async rollbackTransaction(connection: PostgresConnection): Promise<void> {
    await connection.run('rollback').catch((error: unknown) => connection.drop(error));
  }

  releaseConnection({ client, broken }: PostgresConnection): Promise<void> {
    return Promise.resolve(client.release(broken.aborted));
  }

  destroy(): Promise<void> {
    return this.pool.end();
  }
}
