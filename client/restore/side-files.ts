/** SQLite applies a log that lies beside a database to whatever has the database's name, a restored file too. */
import { constants } from 'node:fs';
import { open } from 'node:fs/promises';
import { displayPath, joinPath, nameOf, pathToBuffer } from '../../core/base/byte-path';
import type { BytePath, Inode } from '../../native/helper';
import type { RestoreJob } from './restore-job';
import type { Plan } from './restore-plan';

const SUFFIX = /-(wal|journal)$/;
/** How a write-ahead log and a rollback journal begin. */
const MAGIC = /^(377f068[23]|d9d505f9)$/;

/** Those of a folder's `others`, which are not restored, that are named as the log of one of the `restored` names. */
export function sideFilesAmong(folder: BytePath, restored: readonly BytePath[], others: readonly Inode[]): BytePath[] {
  return others
    .filter(({ name, kind }) => kind === 'file' && SUFFIX.test(name) && restored.includes(name.replace(SUFFIX, '')))
    .map(({ name }) => joinPath(folder, name));
}

/** Reports each database whose log stays. */
export async function reportSideFiles(job: RestoreJob, { sideFiles, removals }: Plan): Promise<void> {
  for (const path of sideFiles) {
    if (removals.some((removal) => removal.path === path) || !(await isLog(job.absolute(path)))) continue;
    job.problem(
      path.replace(SUFFIX, ''),
      'side_file',
      `SQLite will apply ${displayPath(nameOf(path))} to it, which was not restored with it. ` +
        'Stop what uses the database and move that file away before you open it.',
    );
  }
}

async function isLog(path: BytePath): Promise<boolean> {
  try {
    const file = await open(pathToBuffer(path), constants.O_RDONLY | constants.O_NONBLOCK);
    const { buffer } = await file.read(Buffer.alloc(4), 0, 4, 0).finally(() => file.close());
    return MAGIC.test(buffer.toString('hex'));
  } catch {
    return false;
  }
}
