/** From a folder's settings to the service that it goes to: its own, or else the login's, or else the embedded one. */
import { statSync } from 'node:fs';
import { printable } from '../../core/base/byte-path';
import { sameAddress } from '../base/address';
import type { FolderService } from './folder-settings';
import { loginsFile, readableLogins, savedConnection } from './login/logins';
import { SecretStore } from './login/secret-store';

/** In the place of an address, this names the embedded service, whatever else is saved. */
export const EMBEDDED = 'embedded';

/** Without `server` it is the embedded service. What is left open, `connect` takes from the login for that address. */
export type ServiceRoute = Omit<FolderService, 'vault'>;

/** Throws if the login is needed and cannot be read. */
export function routeOf({ vault, ...own }: FolderService, home: string): ServiceRoute {
  if (own.server === EMBEDDED || (!own.server && own.apiKey)) return { apiKey: own.apiKey };
  if (!own.server) return { server: savedConnection(home)?.server };
  return hasLogin(own.server, vault, home) ? { ...own, apiKey: undefined } : own;
}

/** What a folder keeps of a connection that flags or settings named. A login's key stays with the login. */
export function serviceToKeep(
  named: ServiceRoute,
  { home, info }: { home: string; info: { vault: string } },
): FolderService {
  const { server, apiKey, caFile, proxy } = named;
  const ownKey = server && server !== EMBEDDED && hasLogin(server, info.vault, home) ? undefined : apiKey;
  return { server, apiKey: ownKey, vault: ownKey && info.vault, caFile, proxy };
}

/** It differs after each login and logout. */
export function loginStamp(home: string): string {
  try {
    const { ino, mtimeMs } = statSync(loginsFile(home));
    return `${ino} ${mtimeMs}`;
  } catch {
    return '';
  }
}

function hasLogin(server: string, vault: string | undefined, home: string): boolean {
  return readableLogins(home).some((login) => sameAddress(login.server, server) && login.vault === vault);
}

/** The background process cannot ask for the passphrase of a sealed vault that no login has. */
export function folderPassphrase(folder: string, home: string) {
  const [secrets, name] = [new SecretStore(home), `the passphrase for ${printable(folder)}`];
  return {
    get: () => secrets.get(name),
    put: (passphrase: string) => secrets.put(name, passphrase),
    remove: () => secrets.remove(name),
  };
}
