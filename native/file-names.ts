/** Giving a file its name, making that last, and resolving names, where the platforms differ. */
import { realpathSync, type BigIntStats } from 'node:fs';
import { chmod, link, lstat, open, realpath, rename, unlink } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';

const HELD_OPEN = ['EPERM', 'EBUSY', 'EACCES'];
/** In milliseconds. `src/windows/publish.rs` waits as long. */
const WAITS = [10, 20, 50, 100, 200, 500, 1000];
/** How SMB, FUSE and the shared folders of virtual machines say that they cannot flush a folder. */
const CANNOT_FLUSH = ['EINVAL', 'ENOTSUP', 'ENOSYS', 'ENOTTY', 'EBADF', 'EISDIR'];
/** How RAM disks, and drives that a cloud or encryption program mounts, refuse to name a handle's path. */
const CANNOT_RESOLVE = ['EISDIR', 'UNKNOWN', 'EINVAL', 'ENOTSUP', 'ENOSYS'];
const WRITABLE = 0o200;

const codeOf = (error: unknown) => (error as NodeJS.ErrnoException).code ?? '';
const inspect = (path: Buffer) => lstat(path, { bigint: true }).catch(() => null);

/** Windows refuses while a file is open elsewhere, as in a virus scanner, so there it is tried for two seconds. */
async function onceReleased(attempt: () => Promise<void>, stillWanted = async () => true): Promise<void> {
  for (const wait of process.platform === 'win32' ? WAITS : []) {
    try {
      return await attempt();
    } catch (error) {
      if (!HELD_OPEN.includes(codeOf(error))) throw error;
      await sleep(wait);
      if (!(await stillWanted())) throw error;
    }
  }
  return attempt();
}

/** For Holdfast's own files, where the last writer wins. */
export function renameOver(from: string | Buffer, to: string | Buffer): Promise<void> {
  return onceReleased(() => rename(from, to));
}

/** For a user's file. The program that holds it open may be saving it, and what it saves meanwhile is not replaced. */
export async function replaceFile(from: Buffer, to: Buffer): Promise<void> {
  if (process.platform !== 'win32') return rename(from, to);
  // Windows does not replace a read-only file, where other systems go by its folder alone.
  const readOnly = isReadOnly(await inspect(to));
  if (readOnly) await chmod(to, 0o644);
  const version = async () => inspect(to).then((it) => it && [it.ino, it.size, it.mtimeNs, it.ctimeNs].join());
  const before = await version();
  try {
    await onceReleased(
      () => rename(from, to),
      async () => (await version()) === before,
    );
  } catch (error) {
    if (readOnly) await chmod(to, 0o444).catch(() => {});
    throw error;
  }
}

/** Fails with `EEXIST` if the name is taken. */
export async function renameUnlessTaken(from: Buffer, to: Buffer): Promise<void> {
  try {
    await link(from, to);
  } catch {
    // Without hard links, as on exFAT, all that is left is a look before the leap.
    return onceReleased(async () => {
      if (await inspect(to)) throw Object.assign(new Error('The name is taken.'), { code: 'EEXIST' });
      await rename(from, to);
    });
  }
  // To remove a name on Windows, Node clears the read-only attribute, which all names of the file share.
  const readOnly = process.platform === 'win32' && isReadOnly(await inspect(to));
  // The file is in place. A name that stays is cleared away by the next restore.
  await onceReleased(() => unlink(from)).catch(() => {});
  if (readOnly) await chmod(to, 0o444);
}

function isReadOnly(stats: BigIntStats | null): boolean {
  return !!stats?.isFile() && !(Number(stats.mode) & WRITABLE);
}

/** Makes a folder's names durable, where that can be asked. Windows cannot, and journals renames by itself. */
export async function syncFolder(folder: string): Promise<void> {
  if (process.platform === 'win32') return;
  const handle = await open(folder, 'r');
  try {
    await handle.sync();
  } catch (error) {
    if (!CANNOT_FLUSH.includes(codeOf(error))) throw error;
  } finally {
    await handle.close();
  }
}

/** The path with its symlinks resolved, as the disk spells it. Use it in place of Node's `realpath`. */
export function realPath(path: string): Promise<string> {
  return realpath(path).catch((error: unknown) => resolveByWalking(path, error));
}

export function realPathSync(path: string): string {
  try {
    return realpathSync.native(path);
  } catch (error) {
    return resolveByWalking(path, error);
  }
}

/** Node's own `realpathSync` asks only for `lstat` and `readlink`, and keeps the spelling that it is given. */
function resolveByWalking(path: string, error: unknown): string {
  if (process.platform !== 'win32' || !CANNOT_RESOLVE.includes(codeOf(error))) throw error;
  return realpathSync(path);
}
