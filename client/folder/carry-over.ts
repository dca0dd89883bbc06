/** Snapshots that wait in a plain journal for one vault, and now belong in another. */
import { existsSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { basename, dirname } from 'node:path';
import { hasCode, messageOf } from '../../core/base/errors';
import { formatCount } from '../../core/base/units';
import { plainCodec } from '../../core/format/objects';
import type { SourceSummary } from '../../core/tree/snapshot';
import type { Source } from '../backup/source';
import type { CallOptions } from '../base/call-options';
import { copyFrom } from '../copy/copy';
import type { CopyOrigin } from '../copy/copy-types';
import { isLocked } from '../home/process-lock';
import { Journal, type JournalKeys } from '../local/journal';
import { allJournals, journalFolder, journalPath, journalsIn } from '../local/journal-folder';
import { asStored, type JournalEntry } from '../local/journal-snapshots';
import { PLAIN_SNAPSHOTS } from '../seal/snapshot-codec';
import type { Connection } from '../vault/vault';

type Warn = (message: string) => void;

/** The vault has been sealed since these were made. They are sealed and sent, and their plain journal then goes. */
export async function sealWhatWaits(connection: Connection, warn: Warn, call: CallOptions): Promise<void> {
  if (connection.info.seal === null) return;
  const { home, embedded, url, info } = connection;
  for (const path of await journalsIn(await journalFolder({ home, embedded, url, info, ...plainKeys(connection) }))) {
    const done = await carry(connection, path, undefined, warn, call);
    if (!done || (await isLocked(home, path))) continue;
    for (const suffix of ['', '-wal', '-shm']) await rm(path + suffix, { force: true });
  }
}

/** The folder was watched for another service until now. What waits for that one goes on waiting for it too. */
export async function bringAlong({ connection, place, name }: Source, warn: Warn, call: CallOptions): Promise<void> {
  const own = await journalFolder(connection);
  const { codec } = plainKeys(connection);
  for (const path of await allJournals(connection.home)) {
    const isTheFolders = path === journalPath(dirname(path), codec, place.path, name);
    if (!isTheFolders || dirname(path) === own || (await isLocked(connection.home, path))) continue;
    await carry(connection, path, name, warn, call);
  }
}

/** Returns whether nothing is left. Only a failure of the service is thrown. */
async function carry(
  connection: Connection,
  path: string,
  as: string | undefined,
  warn: Warn,
  { control }: CallOptions,
): Promise<boolean> {
  const journal =
    existsSync(path) &&
    (await Journal.open(path, plainKeys(connection)).catch((error: unknown) => warn(messageOf(error))));
  if (!journal) return false;
  try {
    const note = `carried to ${await journalFolder(connection).then(basename)}`;
    const carriedUpTo = (await journal.file.setting<number>(note)) ?? 0;
    const entries = (await journal.snapshots.unsent()).filter(({ seq }) => seq > carriedUpTo);
    if (entries.length === 0) return true;
    const origin = asOrigin(journal, entries, connection);
    const names = (await origin.sources()).map(({ name }) => name);
    const { sources } = await copyFrom(origin, connection.remote, {
      control,
      onWarning: warn,
      ...(names.length === 1 && { as, sources: names }),
    });
    const [copied, failed] = [
      sources.reduce((sum, { copied }) => sum + copied, 0),
      sources.flatMap(({ failed }) => failed),
    ];
    if (copied > 0) warn(`${formatCount(copied, 'snapshot')} that waited on this machine went to ${connection.url}.`);
    if (failed.length > 0)
      warn(
        `${formatCount(failed.length, 'snapshot')} in ${path} cannot go to ${connection.url}, and stay there. ${failed[0]!.message}`,
      );
    else await journal.file.set(note, entries.at(-1)!.seq);
    return failed.length === 0;
  } catch (error) {
    if (!hasCode(error, 'io', 'refused')) throw error;
    warn(`The snapshots in ${path} stay there. ${error.message}`);
    return false;
  } finally {
    await journal.close();
  }
}

function plainKeys({ codec }: Connection): JournalKeys {
  return { codec: plainCodec(codec.helper), snapshotCodec: PLAIN_SNAPSHOTS };
}

function asOrigin(journal: Journal, entries: readonly JournalEntry[], { home, info }: Connection): CopyOrigin {
  const snapshots = entries.map((entry) => journal.snapshots.decode(entry));
  const sources = new Map<string, SourceSummary>();
  for (const latest of snapshots) {
    sources.set(latest.source, {
      name: latest.source,
      latest,
      snapshots: (sources.get(latest.source)?.snapshots ?? 0) + 1,
    });
  }
  return {
    ...journal.keys,
    url: journal.file.path,
    home,
    embedded: false,
    info: { ...info, seal: null },
    objects: journal.source,
    sources: () => Promise.resolve([...sources.values()]),
    snapshot: (id) => Promise.resolve(snapshots.find((snapshot) => snapshot.id === id) ?? null),
    async *storedSnapshots(source, pageSize) {
      const stored = entries.map(asStored).filter((snapshot) => snapshot.source === source);
      for (let at = 0; at < stored.length; at += pageSize) yield await Promise.resolve(stored.slice(at, at + pageSize));
    },
  };
}
