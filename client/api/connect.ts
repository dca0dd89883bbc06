/** The door to a vault. It is light: the transport loads with the first connection. */
import { existsSync } from 'node:fs';
import { holdfastHome } from '../home/home';
import { journalsRoot } from '../local/journal-folder';
import type { ConnectOptions } from '../vault/connect';
import { withRemote, type SessionOptions } from '../vault/early-start';
import type { Connection } from '../vault/vault';

export { embeddedLog, stopEmbeddedService } from '../home/embedded-service';
export { announceService, findService } from '../home/local-service';
export { runBackground } from '../protect/background';
export type { Connection, ConnectOptions, SessionOptions };
export type { ReadableVault } from '../vault/vault';

/** Reaches the service, checks the key, and unlocks the vault if it is sealed. The caller closes the connection. */
export async function connect(options: ConnectOptions = {}): Promise<Connection> {
  return localFirst(await (await import('../vault/connect')).connect(options), options);
}

/** Connects, calls `use`, and closes the connection. */
export function withConnection<T>(options: SessionOptions, use: (connection: Connection) => Promise<T>): Promise<T> {
  const journalsMayDo = options.journalsMayDo && existsSync(journalsRoot(options.home ?? holdfastHome()));
  return withRemote({ ...options, journalsMayDo }, async (remote) => {
    const connection = await localFirst(remote, options);
    try {
      return await use(connection);
    } finally {
      connection.close();
    }
  });
}

async function localFirst(remote: Connection, { onOffline }: ConnectOptions): Promise<Connection> {
  const { LocalFirstVault } = await import('../local/local-first-vault');
  return new LocalFirstVault(remote, onOffline);
}
