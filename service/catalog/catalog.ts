import { setTimeout } from 'node:timers/promises';
import { sql } from 'kysely';
import type { Dialect, Engine, Session } from './dialect';
import type { Database } from './schema';
import { lockVault, type Vault } from './vaults';

/** A transaction that holds one vault's lock, with that vault as it was when the lock was taken. */
export interface VaultTransaction extends Session {
  readonly vault: Vault;
}

/** Who reads much of one vault, without its lock. `step` is called between pages, and throws to stop the reading. */
export interface VaultScan {
  readonly catalog: Catalog;
  readonly vault: Vault;
  step(done: number): void;
}

interface Write {
  /** Does the work, and returns what tells the caller once it is durable. */
  run(trx: VaultTransaction): Promise<() => void>;
  reject(error: unknown): void;
}

const WRITES_A_GROUP = 64;
const TURN_POLL = 100;

/** As a `Session` it reads what was committed. All changes go through `write` or `transaction`. */
export class Catalog implements Session {
  readonly db: Database;
  readonly dialect: Dialect;
  /** The file, or the address without its secrets. */
  readonly location: string;
  private readonly queues = new Map<number, Write[]>();

  constructor(private readonly engine: Engine) {
    this.db = engine.reader;
    this.dialect = engine.dialect;
    this.location = engine.location;
  }

  /**
   * Runs `work` under the vault's lock: all of it or, if it throws, none. Durable on return. Writes that arrive during
   * a flush share the next one. `work` must not wait for another write.
   */
  write<T>(vault: Pick<Vault, 'id'>, work: (trx: VaultTransaction) => Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const write: Write = { reject, run: (trx) => work(trx).then((result) => () => resolve(result)) };
      const queue = this.queues.get(vault.id);
      if (queue) queue.push(write);
      else void this.drain(vault.id, [write]);
    });
  }

  /** For changes that belong to no vault that exists. Durable on return. */
  transaction<T>(work: (trx: Session) => Promise<T>): Promise<T> {
    return this.engine.writer.transaction().execute((db) => work({ db, dialect: this.dialect }));
  }

  /**
   * Runs `work` unless work of that name is running, here or on another node: then resolves to null. A node that is cut
   * off from the database loses its turn, and `lost` aborts. Safety must therefore rest on transactions, not on this.
   */
  async tryExclusive<T>(name: string, work: (lost: AbortSignal) => Promise<T>): Promise<T | null> {
    const lock = await this.engine.tryLock(name);
    if (!lock) return null;
    try {
      return await work(lock.lost);
    } finally {
      await lock.release();
    }
  }

  /** Waits for its turn. */
  async exclusive<T>(name: string, work: () => Promise<T>): Promise<T> {
    for (;;) {
      const done = await this.tryExclusive(name, async () => ({ result: await work() }));
      if (done) return done.result;
      await setTimeout(TURN_POLL);
    }
  }

  close(): Promise<void> {
    return this.engine.close();
  }

  /** A group holds one vault's writes alone, so no transaction takes two locks, and none can deadlock. */
  private async drain(vault: number, queue: Write[]): Promise<void> {
    this.queues.set(vault, queue);
    while (queue.length > 0) {
      const group = queue.splice(0, WRITES_A_GROUP);
      try {
        for (const settle of await this.transaction((trx) => runGroup(trx, vault, group))) settle();
      } catch (error) {
        for (const write of group) write.reject(error);
      }
    }
    this.queues.delete(vault);
  }
}

async function runGroup(trx: Session, vault: number, group: Write[]): Promise<(() => void)[]> {
  const run = async (write: Write) => write.run({ ...trx, vault: await lockVault(trx, vault) });
  if (group.length === 1) return [await run(group[0]!)];
  const outcomes: (() => void)[] = [];
  for (const write of group) {
    await sql`savepoint one_write`.execute(trx.db);
    try {
      outcomes.push(await run(write));
    } catch (error) {
      // Where the failure ended the whole transaction, it is everyone's.
      await sql`rollback to savepoint one_write`.execute(trx.db).catch(() => Promise.reject(error as Error));
      outcomes.push(() => write.reject(error));
    }
    await sql`release savepoint one_write`.execute(trx.db);
  }
  return outcomes;
}
