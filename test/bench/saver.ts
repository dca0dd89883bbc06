import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { connect, watch as watchSource, type BackupResult, type Connection } from '../../client/api/index';
import type { RemoteVault } from '../../client/vault/remote-vault';

export interface Save {
  milliseconds: number;
  /** Of those, until it was durable on this machine. */
  keptMilliseconds: number;
  /** Of those, from handing the commit to the transport until its reply has been read. */
  requestMilliseconds: number;
  result: BackupResult;
}

export interface Saver {
  connection: Connection;
  /** Writes a file as an editor would, and times it until the service has acknowledged the snapshot. */
  save(path: string, content: string | Buffer): Promise<Save>;
  close(): Promise<void>;
}

/** The engine that the editor runs, watching one folder with no settle delay. Resolves after the baseline. */
export async function startSaver(
  service: { url: string; apiKey: string; passphrase?: string },
  home: string,
  folder: string,
  name: string,
): Promise<Saver> {
  mkdirSync(folder, { recursive: true });
  const connection = await connect({
    server: service.url,
    apiKey: service.apiKey,
    passphrase: service.passphrase,
    home,
  });
  const { transport } = connection.remote as RemoteVault;
  const call = transport.call.bind(transport);
  let requestMilliseconds = 0;
  let keptAt = 0;
  transport.call = (...request) => {
    const started = performance.now();
    return call(...request).finally(() => (requestMilliseconds += performance.now() - started));
  };
  let waiting: { resolve(result: BackupResult): void; reject(error: Error): void };
  const nextSnapshot = () => new Promise<BackupResult>((resolve, reject) => (waiting = { resolve, reject }));
  let onUnchanged = () => {};
  const baseline = Promise.race([nextSnapshot(), new Promise<void>((resolve) => (onUnchanged = resolve))]);
  const watch = watchSource(connection, {
    path: folder,
    name,
    settleDelay: 0,
    onEvent(event) {
      if (event.type === 'kept') keptAt = performance.now();
      if (event.type !== 'finished') return;
      if (event.outcome === 'unchanged') onUnchanged();
      else if (event.outcome === 'saved') waiting.resolve(event.result);
      else waiting.reject(new Error(`A save was not stored: ${JSON.stringify(watch.status.error ?? event)}`));
    },
  });
  await baseline;
  return {
    connection,
    async save(path, content) {
      const stored = nextSnapshot();
      writeFileSync(join(folder, path), content);
      requestMilliseconds = 0;
      const started = performance.now();
      watch.saved(join(folder, path));
      const result = await stored;
      return {
        milliseconds: performance.now() - started,
        keptMilliseconds: keptAt - started,
        requestMilliseconds,
        result,
      };
    },
    close: () => watch.close().finally(() => connection.close()),
  };
}
