/** The door to a vault. It is light: the transport loads with the first connection. */
import type { ConnectOptions } from '../vault/connect';
import type { Connection } from '../vault/vault';

export { embeddedLog } from '../home/embedded-service';
export { announceService, findService } from '../home/local-service';
export { withConnection, type SessionOptions } from '../vault/early-start';
export type { Connection, ConnectOptions };
export type { ReadableVault } from '../vault/vault';

/** Reaches the service, checks the key, and unlocks the vault if it is sealed. The caller closes the connection. */
export async function connect(options: ConnectOptions = {}): Promise<Connection> {
  return (await import('../vault/connect')).connect(options);
}
