/** Giving a file its name, and making that last, where the platforms differ. */
import { open, rename } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';

const HELD_OPEN = ['EPERM', 'EBUSY', 'EACCES'];
/** In milliseconds. */
const WAITS = [10, 20, 50, 100, 200, 500, 1000];

/** Windows refuses while either file is open elsewhere, as in a virus scanner, so there it is tried for two seconds. */
export async function renameOver(from: string | Buffer, to: string | Buffer): Promise<void> {
  for (const wait of process.platform === 'win32' ? WAITS : []) {
    try {
      return await rename(from, to);
    } catch (error) {
      if (!HELD_OPEN.includes((error as NodeJS.ErrnoException).code ?? '')) throw error;
      await sleep(wait);
    }
  }
  return rename(from, to);
}

/** Makes a folder's names durable. Windows cannot open a folder for flushing, and journals renames by itself. */
export async function syncFolder(folder: string): Promise<void> {
  if (process.platform === 'win32') return;
  const handle = await open(folder, 'r');
  await handle.sync().finally(() => handle.close());
}
