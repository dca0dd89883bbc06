/** Where journals lie in the home. */
import { existsSync, readFileSync } from 'node:fs';
import { readdir, readFile } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import type { ObjectCodec } from '../../core/format/objects';
import { toSourceName } from '../../core/tree/snapshot';
import { machineFolder } from '../home/machine-folder';
import { replaceFile } from '../home/state-file';
import { vaultFolder } from '../home/vault-folder';
import type { Connection } from '../vault/vault';

export type VaultAddress = Pick<Connection, 'home' | 'embedded' | 'url' | 'info' | 'codec'>;

const EXTENSION = '.journal';
const RENAMED = '.renamed';

export function journalsRoot(home: string): string {
  return join(home, 'journals', machineFolder(home));
}

/**
 * The folder of a vault's journals. It is found by the store's id, so that a new address strands nothing, and else by the
 * address, so that a store which was made anew there gets what the old one had. With `remember`, both lead here from now on.
 */
export async function journalFolder(vault: VaultAddress, { remember = false } = {}): Promise<string> {
  const { home, embedded, url, info, codec } = vault;
  const root = journalsRoot(home);
  const aliases = [info.storeId, embedded ? 'embedded' : url].map((where) => keyedName(codec, [where, info.vault]));
  const notes = aliases.map((alias) => join(root, `${alias}.alias`));
  const targets = await Promise.all(notes.map((note) => readFile(note, 'latin1').catch(() => '')));
  const name = targets.find((target) => /^[0-9a-f]{24}$/.test(target)) ?? aliases[0]!;
  for (const [at, note] of notes.entries()) {
    // Opening the journal tells of a home that cannot be written.
    if (remember && targets[at] !== name) await replaceFile(note, name, { flush: true }).catch(() => {});
  }
  return join(root, name);
}

/** The journal of a folder's source, among the `journals` of one vault. */
export function journalPath(journals: string, codec: ObjectCodec, folder: string, source: string): string {
  const usual = join(journals, journalName(codec, folder, source));
  try {
    const earlier = readFileSync(usual + RENAMED, 'latin1');
    return /^[0-9a-f]{24}\.journal$/.test(earlier) ? join(journals, earlier) : usual;
  } catch {
    return usual;
  }
}

/** From now on `journalPath` finds this journal under the source's new name too. */
export function noteJournalName(journal: string, codec: ObjectCodec, folder: string, source: string): Promise<void> {
  const note = join(dirname(journal), journalName(codec, folder, source) + RENAMED);
  return replaceFile(note, basename(journal), { flush: true });
}

/** The same for `app` and `app-2`, since a source gets a number if its name turns out to be taken. */
function journalName(codec: ObjectCodec, folder: string, source: string): string {
  const usual = toSourceName(basename(folder));
  return keyedName(codec, [folder, source.replace(/-\d+$/, '') === usual ? usual : source]) + EXTENSION;
}

export function spoolFolder(vault: VaultAddress): string {
  return join(vaultFolder(vault), 'spool');
}

/** A quick look, which spares a backup from loading the code that sends. */
export async function mayHaveWaiting(vault: VaultAddress): Promise<boolean> {
  if (existsSync(spoolFolder(vault))) return true;
  return existsSync(journalsRoot(vault.home)) && (await journalsIn(await journalFolder(vault))).length > 0;
}

export async function journalsIn(folder: string): Promise<string[]> {
  const names = await readdir(folder).catch(() => []);
  return names.filter((name) => name.endsWith(EXTENSION)).map((name) => join(folder, name));
}

/** Those of every vault. */
export async function allJournals(home: string): Promise<string[]> {
  const root = journalsRoot(home);
  const folders = (await readdir(root).catch(() => [])).filter((name) => !name.includes('.'));
  return (await Promise.all(folders.map((name) => journalsIn(join(root, name))))).flat();
}

/** The vault's keys are part of the name, because objects made under other keys would mean nothing. */
function keyedName({ helper, keys }: ObjectCodec, parts: string[]): string {
  return helper.hash(Buffer.from(JSON.stringify(parts)), keys.manifest).slice(0, 24);
}
