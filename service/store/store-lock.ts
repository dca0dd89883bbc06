import { mkdir } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { HoldfastError, systemCode } from '../../core/base/errors';
import { SqliteConnection } from '../catalog/engines/sqlite-driver';
import { nodeFileSystem } from '../storage/file-system';

/**
 * Makes the folder if need be, and keeps other services out of it until `close`. The lock is an open transaction on an
 * empty database, which the system ends with the process: it is never left stale. A `shared` lock keeps out only
 * those that are not.
 */
export async function lockFolder(folder: string, { shared = false } = {}): Promise<{ close(): Promise<void> }> {
  const firstMade = await mkdir(folder, { recursive: true, mode: 0o700 });
  for (let made = folder; firstMade && made.length >= firstMade.length; made = dirname(made)) {
    await nodeFileSystem.syncFolder(dirname(made));
  }
  try {
    const begin = shared ? 'begin; select 1 from sqlite_schema' : 'begin exclusive';
    const script = `pragma busy_timeout = 250; pragma journal_mode = memory; ${begin}`;
    return await SqliteConnection.open(join(folder, 'lock'), script);
  } catch (error) {
    if (systemCode((error as Error).cause) !== 'SQLITE_BUSY') throw error;
    throw new HoldfastError(
      'conflict',
      `Another Holdfast service is already using ${folder}. Stop it, or choose another folder with --store.`,
    );
  }
}
