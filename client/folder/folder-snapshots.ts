/** Snapshots of a folder that are asked for, made by whichever process writes its history. */
import { existsSync } from 'node:fs';
import { basename, resolve } from 'node:path';
import { hasCode, HoldfastError } from '../../core/base/errors';
import { checkLabel, checkSourceName, shortId, toSourceName, type Snapshot } from '../../core/tree/snapshot';
import { backupTree } from '../backup/backup';
import type { BackupOptions, BackupResult, SnapshotRequest, SourceOptions } from '../backup/backup-types';
import { treeSourceReader } from '../backup/read-source';
import { Source } from '../backup/source';
import { sameAddress } from '../base/address';
import { routeOf } from '../home/folder-service';
import { knownFolderAt, realPlace } from '../home/known-folders';
import { isLocked } from '../home/process-lock';
import { journalFolder, journalPath, journalsRoot } from '../local/journal-folder';
import { locate, type Place } from '../source/place';
import { SourceNames } from '../source/source-name';
import type { Connection } from '../vault/vault';
import type { BriefOptions } from '../watch/brief-writer';
import type { Outcome, WriterRequest } from '../watch/watch-types';

/** With `ifChanged`, the newest snapshot is the answer if nothing differs from it. */
export type KeepRequest = SnapshotRequest & Pick<WriterRequest, 'ifChanged'>;

/** Makes a snapshot of the whole folder in its history. Resolves once that is durable on this machine. */
export async function keepSnapshot(
  connection: Connection,
  folder: SourceOptions,
  request: KeepRequest,
): Promise<Snapshot> {
  const known = asKnown(connection, folder);
  return (await throughWriter(connection, await locate(known.path), known, request, { deliver: false })).result
    .snapshot;
}

/**
 * Runs `write`, which changes the folder or makes it anew. No watcher makes snapshots of its steps: one snapshot of the
 * result follows, if the folder's history is written on this machine and anything has changed.
 */
export async function asOneSnapshot<T>(
  connection: Connection,
  folder: SourceOptions,
  request: SnapshotRequest,
  write: () => Promise<T>,
): Promise<T> {
  const journal = await journalOf(connection, asKnown(connection, folder));
  const release = journal && (await (await import('../watch/brief-writer')).holdWatcher(connection.home, journal));
  try {
    return await write();
  } finally {
    // A failure shows in the watcher's status, and the next snapshot has the result all the same.
    if (await isWatchedFolder(connection, folder))
      await keepSnapshot(connection, folder, { ...request, ifChanged: true }).catch(() => {});
    if (release) release();
  }
}

/** Whether this machine writes the folder's history as it changes, or has done so. */
export async function isWatchedFolder(connection: Connection, folder: SourceOptions): Promise<boolean> {
  return (await journalOf(connection, asKnown(connection, folder))) !== null;
}

/** A one-off backup. That of a folder with a journal joins the history there, so that the two never fork. */
export async function backUpOnce(connection: Connection, place: Place, options: BackupOptions): Promise<BackupResult> {
  const warn = options.onWarning ?? (() => {});
  const anyJournals = existsSync(journalsRoot(connection.home));
  if (anyJournals && connection.info.seal !== null)
    await (await import('./carry-over')).sealWhatWaits(connection, warn, options);
  if (!anyJournals || !(await journalOf(connection, options))) return backupTree(connection, place, options);

  const { label, pinned, cause, keepFor, mark, exclude, gitignore, cache, control, concurrency, onProgress } = options;
  const warnings = new Set<string>();
  const onWarning = (message: string) => {
    if (!warnings.has(message)) warn(message);
    warnings.add(message);
  };
  const request = { label, pinned, cause, keepFor, mark, exclude, gitignore, cache };
  const { result, waits } = await throughWriter(connection, place, options, request, {
    deliver: true,
    control,
    concurrency,
    onProgress,
    onWarning,
  });
  const { snapshot } = result;
  if (waits) {
    throw new HoldfastError(
      waits.code,
      `${snapshot.source}@${shortId(snapshot)} is kept on this machine, but is not on the service. ${waits.message}`,
    );
  }
  const { sendWaiting } = await import('../local/left-waiting');
  await sendWaiting(connection, { control, onWarning }).catch((error: Error) => {
    if (!hasCode(error, 'cancelled'))
      onWarning(`Snapshots of another folder still wait on this machine. ${error.message}`);
  });
  result.warnings.forEach(onWarning);
  return { ...result, warnings: [...warnings] };
}

async function throughWriter(
  connection: Connection,
  place: Place,
  folder: SourceOptions,
  request: WriterRequest,
  options: BriefOptions,
): Promise<Outcome> {
  checkLabel(request.label ?? '');
  const reader = treeSourceReader(place, folder, connection.home);
  const opening = { name: folder.name, cache: false, allowOffline: true, warn: options.onWarning ?? (() => {}) };
  const source = await Source.open(connection, place, reader, opening);
  const journals = await journalFolder(connection, { remember: true });
  const journal = journalPath(journals, connection.codec, place.path, source.name);
  return (await import('../watch/brief-writer')).throughWriter(source, journal, request, options);
}

/** A bare path gets the name and the patterns that the folder last had, or what they leave out would be taken. */
function asKnown(connection: Connection, folder: SourceOptions): SourceOptions {
  const { name, exclude, gitignore } = folder;
  if (name !== undefined || exclude !== undefined || gitignore !== undefined) return folder;
  const known = knownFolderAt(resolve(folder.path), connection.home);
  if (!known) return folder;
  const { server } = routeOf(known.service, connection.home);
  const sameService = sameAddress(server, connection.embedded ? undefined : connection.url);
  return { ...known.source, path: folder.path, name: sameService ? known.source.name : undefined };
}

/** Null if the folder has no journal and no writer. The folder itself may be gone. */
async function journalOf(connection: Connection, folder: SourceOptions): Promise<string | null> {
  if (!existsSync(journalsRoot(connection.home))) return null;
  const path = realPlace(resolve(folder.path));
  const place = await locate(path).catch((): Place => ({
    kind: 'folder',
    path,
    defaultName: toSourceName(basename(path)),
  }));
  const name =
    folder.name === undefined
      ? (await new SourceNames(connection, place).remembered())?.name
      : checkSourceName(folder.name);
  if (name === undefined) return null;
  const journal = journalPath(await journalFolder(connection), connection.codec, path, name);
  return existsSync(journal) || (await isLocked(connection.home, journal)) ? journal : null;
}
