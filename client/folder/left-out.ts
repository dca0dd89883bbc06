import type { BackupResult } from '../backup/backup-types';
import { readJson, replaceFile } from '../home/state-file';
import { sourceFile } from '../home/vault-folder';
import type { Connection } from '../vault/vault';

type LeftOutNote = Pick<BackupResult, 'leftOut' | 'leftOutCount'>;

const KEPT = 100;

/** A snapshot names only a few of the paths that it left out, so a note beside the cache keeps more for the dashboard. */
export async function rememberLeftOut(connection: Connection, result: BackupResult): Promise<void> {
  const { source } = result.snapshot;
  const note = JSON.stringify({ leftOut: result.leftOut.slice(0, KEPT), leftOutCount: result.leftOutCount });
  if (note === JSON.stringify(await recallLeftOut(connection, source))) return;
  // A home that cannot be written is reported by the backup itself.
  await replaceFile(sourceFile(connection, source, 'left-out'), note).catch(() => {});
}

export async function recallLeftOut(connection: Connection, source: string): Promise<LeftOutNote> {
  return (await readJson<LeftOutNote>(sourceFile(connection, source, 'left-out'))) ?? { leftOut: [], leftOutCount: 0 };
}
