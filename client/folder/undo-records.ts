/** What it takes to undo each recent rollback and restore of a source. It is kept on disk, so it outlasts a restart. */
import { readdir, readFile, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { deserialize, serialize } from 'node:v8';
import { printable } from '../../core/base/byte-path';
import { messageOf } from '../../core/base/errors';
import { replaceFile } from '../home/state-file';
import { sourceFile } from '../home/vault-folder';
import type { RollbackUndo } from '../rollback/rollback-types';
import type { Connection } from '../vault/vault';

export interface UndoRecord {
  /** The path that was rolled back or restored, or the source's name. */
  title: string;
  time: string;
  undo: RollbackUndo;
}

const RECORDS_KEPT = 20;
const RECORD_NAME = /^\d+-[0-9a-f]{8}$/;

export async function keepUndo(
  connection: Connection,
  undo: RollbackUndo,
  { path, onWarning }: { path?: string; onWarning?: (message: string) => void },
): Promise<void> {
  const record: UndoRecord = { title: printable(path || undo.name), time: new Date().toISOString(), undo };
  try {
    await replaceFile(join(recordFolder(connection, undo.name), undo.id!), [serialize(record)]);
    for (const old of (await recordFiles(connection, undo.name)).slice(RECORDS_KEPT)) await rm(old, { force: true });
  } catch (error) {
    onWarning?.(`Undo cannot be kept (${messageOf(error)}). Roll back to the safety snapshot instead.`);
  }
}

/** Newest first. */
export async function undoRecords(connection: Connection, source: string): Promise<UndoRecord[]> {
  const records = await Promise.all((await recordFiles(connection, source)).map(readRecord));
  // A record keeps the name that its source had then.
  return records.flatMap((record) => (record ? { ...record, undo: { ...record.undo, name: source } } : []));
}

export async function lastRollback(connection: Connection, source: string): Promise<UndoRecord | null> {
  return (await undoRecords(connection, source)).find(({ undo }) => !undo.restored) ?? null;
}

export async function dropUndo(connection: Connection, { id, name, changes }: RollbackUndo): Promise<void> {
  if (id && RECORD_NAME.test(id)) return rm(join(recordFolder(connection, name), id), { force: true });
  const file = releasedFile(connection, name);
  if (isDeepStrictEqual((await readRecord(file))?.undo.changes, changes)) await rm(file, { force: true });
}

async function recordFiles(connection: Connection, source: string): Promise<string[]> {
  const folder = recordFolder(connection, source);
  const names = (await readdir(folder).catch(() => [])).filter((name) => RECORD_NAME.test(name));
  return [
    ...names
      .sort()
      .reverse()
      .map((name) => join(folder, name)),
    releasedFile(connection, source),
  ];
}

function readRecord(file: string): Promise<UndoRecord | null> {
  return readFile(file)
    .then((bytes) => deserialize(bytes) as UndoRecord)
    .catch(() => null);
}

function recordFolder(connection: Connection, source: string): string {
  return sourceFile(connection, source, 'undos');
}

/** The first release kept one record, of the last rollback. */
function releasedFile(connection: Connection, source: string): string {
  return sourceFile(connection, source, 'undo');
}
