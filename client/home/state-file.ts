import { randomBytes } from 'node:crypto';
import { mkdir, open, readFile, rm, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { renameOver, syncFolder } from '../../native/file-names';

/** Writes one of the client's own files, for its owner alone, so that readers see the old bytes or the new. */
export async function replaceFile(
  file: string,
  data: string | readonly Buffer[],
  { flush = false } = {},
): Promise<void> {
  await mkdir(dirname(file), { recursive: true, mode: 0o700 });
  const temporary = `${file}.${randomBytes(4).toString('hex')}.tmp`;
  try {
    const handle = await open(temporary, 'wx', 0o600);
    try {
      await writeFile(handle, data);
      if (flush) await handle.sync();
    } finally {
      await handle.close();
    }
    await renameOver(temporary, file);
  } catch (error) {
    await rm(temporary, { force: true });
    throw error;
  }
  if (flush) await syncFolder(dirname(file));
}

/** One of the client's own notes. They are hints, so one that is absent or damaged is null. */
export async function readJson<T>(file: string): Promise<T | null> {
  try {
    return JSON.parse(await readFile(file, 'utf8')) as T;
  } catch {
    return null;
  }
}
