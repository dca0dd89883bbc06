import { printable } from '../../core/base/byte-path';
import { HoldfastError } from '../../core/base/errors';
import { checkSourceName } from '../../core/tree/snapshot';
import type { SourceOptions } from '../backup/backup-types';
import { folderPassphrase, serviceToKeep, type ServiceRoute } from '../home/folder-service';
import type { FolderSettings } from '../home/folder-settings';
import {
  afterUse,
  changeFolder,
  isNamed,
  knownFolderAt,
  withPatterns,
  withService,
  type KnownFolder,
} from '../home/known-folders';
import { locate } from '../source/place';
import { SourceNames } from '../source/source-name';
import type { Connection } from '../vault/vault';

export interface ProtectOptions extends Pick<SourceOptions, 'path' | 'name' | 'exclude' | 'gitignore'> {
  /** How the connection was made, unless it is to the folder's own service or to the usual one. */
  service?: ServiceRoute;
  /** That of a sealed vault, unless a login has it. It goes to the keyring, or to a file of mode 600. */
  passphrase?: string;
  onWarning?: (message: string) => void;
}

/** Puts a folder on the list that the background process watches, durably. `startBackground` does the rest. */
export async function protectFolder(connection: Connection, options: ProtectOptions): Promise<KnownFolder> {
  const { home, info, url } = connection;
  const { service = {}, passphrase, onWarning = () => {} } = options;
  const place = await locate(options.path);
  if (place.kind !== 'folder')
    throw new HoldfastError('usage', `${printable(place.path)} is not a folder. Protect the one that holds it.`);
  if (info.role === 'read')
    throw new HoldfastError('forbidden', `This key can only read from ${url}, so it cannot protect a folder.`);
  const earlier = knownFolderAt(place.path, home)?.settings;
  const chosen =
    options.name === undefined ? (earlier?.named ? earlier.name : undefined) : checkSourceName(options.name);
  const names = new SourceNames(connection, place);
  const offline = !(await connection.answers());
  const name = chosen ?? ((await names.remembered()) ?? (await names.choose(onWarning, { offline }))).name;
  if (passphrase && info.seal !== null) await folderPassphrase(place.path, home).put(passphrase);

  const protect = (settings: FolderSettings | null): FolderSettings => {
    // What the last backup left out may be a secret.
    const source = { path: place.path, name, ...withPatterns(settings?.lastBackup ?? {}, options) };
    const watched = afterUse(settings, source, {}, { watched: true, named: chosen !== undefined });
    const own = isNamed(service) ? serviceToKeep(service, connection) : watched.service;
    return { ...watched, ...withService(own, 'user'), protection: 'background' };
  };
  await changeFolder(place.path, protect, home);
  return knownFolderAt(place.path, home)!;
}
