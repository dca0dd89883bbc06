import { folderPassphrase, routeOf, type ServiceRoute } from '../home/folder-service';
import type { KnownFolder } from '../home/known-folders';
import { LocalFirstVault } from '../local/local-first-vault';
import { connect } from '../vault/connect';
import type { Connection } from '../vault/vault';

/** Folders that go to the same service share a connection, which closes when the last has let go of it. */
export class SharedConnections {
  private readonly open = new Map<string, { connecting: Promise<Connection>; users: number }>();

  constructor(readonly home: string) {}

  /** `loginStamp` differs after each login, whose secrets are then fetched again. */
  async take(known: KnownFolder, loginStamp: string): Promise<{ connection: Connection; release: () => void }> {
    const key = JSON.stringify([known.service, loginStamp]);
    const shared = this.open.get(key) ?? { connecting: connectFolder(known, this.home), users: 0 };
    this.open.set(key, shared);
    shared.users++;
    const connection = await shared.connecting.catch((error: unknown) => {
      if (this.open.get(key) === shared) this.open.delete(key);
      throw error;
    });
    const release = () => {
      if (--shared.users > 0) return;
      this.open.delete(key);
      connection.close();
    };
    return { connection, release };
  }
}

/** Connects as the folder's settings say, and asks no question. It succeeds while a known service is away. */
export async function connectFolder(
  { source, service }: KnownFolder,
  home: string,
  { passphrase, ...given }: ServiceRoute & { passphrase?: string } = {},
): Promise<Connection> {
  const askPassphrase = async () => passphrase ?? (await folderPassphrase(source.path, home).get());
  const options = { ...routeOf(service, home), ...given, home, askPassphrase, allowOffline: true };
  return new LocalFirstVault(await connect(options));
}
