/** What this machine does when one of its sources has another name, whoever renamed it. */
import { rename, rm } from 'node:fs/promises';
import { printable } from '../../core/base/byte-path';
import { sameAddress } from '../base/address';
import { allKnownFolders, changeFolder } from '../home/known-folders';
import { readableLogins } from '../home/login/logins';
import { readJson, replaceFile } from '../home/state-file';
import { sourceFile } from '../home/vault-folder';
import type { Connection } from '../vault/vault';

/** The notes that the home keeps under a source's name, besides its claim. */
const NOTES = ['cache', 'left-out', 'undos', 'undo', 'purge'];

export function renamedNotice(from: string, to: string): string {
  return printable(`"${from}" has been renamed to "${to}". Its snapshots go on under that name.`);
}

/** Harmless to repeat. A note that cannot be moved costs time at worst, since the next commit learns the name again. */
export async function moveLocalNotes(connection: Connection, from: string, to: string): Promise<void> {
  const file = (name: string, kind: string) => sourceFile(connection, name, kind);
  const claim = await readJson<{ name: string }>(file(from, 'source'));
  if (claim) {
    await replaceFile(file(to, 'source'), JSON.stringify({ ...claim, name: to }))
      .then(() => rm(file(from, 'source')))
      .catch(() => {});
  }
  for (const kind of NOTES) await rename(file(from, kind), file(to, kind)).catch(() => {});
  await renameKnownFolders(connection, from, to).catch(() => {});
}

/** A folder's name is that on its own service. Its other services may call it otherwise. */
async function renameKnownFolders({ home, embedded, url, info }: Connection, from: string, to: string): Promise<void> {
  const usual = readableLogins(home).find(({ current }) => current)?.server;
  for (const { source, service } of allKnownFolders(home).folders) {
    const server = service.server ?? (service.apiKey ? undefined : usual);
    const here = sameAddress(server, embedded ? undefined : url) && (service.vault ?? info.vault) === info.vault;
    if (source.name === from && here) await changeFolder(source.path, (known) => known && { ...known, name: to }, home);
  }
}
