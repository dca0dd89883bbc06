import { chmod, mkdir, mkdtemp, readdir, rm, stat, statfs } from 'node:fs/promises';
import { join } from 'node:path';
import { HoldfastError, messageOf } from '../../../core/base/errors';
import { DAY, formatBytes } from '../../../core/base/units';

const PREFIX = 'holdfast-drill-';
/** No drill runs this long, so a place of this age is what a killed one has left. */
const ABANDONED_AFTER = 7 * DAY;

/** Calls `use` with a new, private folder inside `parent`, and then removes it. */
export async function inScratchPlace<T>(
  parent: string,
  bytes: number,
  use: (folder: string) => Promise<T>,
): Promise<T> {
  const unusable = (why: string) =>
    new HoldfastError('io', `A drill cannot restore into ${parent}: ${why}. Name another folder with --in.`);
  const place = await makePlace(parent).catch((error: unknown) => {
    throw unusable(messageOf(error));
  });
  try {
    const { bavail, bsize } = await statfs(place);
    if (bavail * bsize < bytes)
      throw unusable(`it needs ${formatBytes(bytes)}, and ${formatBytes(bavail * bsize)} is free`);
    // One level down, since the restore gives its target the mode of the source's folder.
    return await use(join(place, 'restored'));
  } finally {
    await removeTree(place);
  }
}

/** Removes the places that killed drills have left in a folder that is Holdfast's own. */
export async function clearAbandoned(parent: string): Promise<void> {
  for (const name of await readdir(parent).catch(() => [])) {
    const pid = new RegExp(`^${PREFIX}(\\d+)-`).exec(name)?.[1];
    const found = pid && (await stat(join(parent, name)).catch(() => null));
    if (found && (!isRunning(Number(pid)) || Date.now() - found.mtimeMs > ABANDONED_AFTER))
      await removeTree(join(parent, name)).catch(() => {});
  }
}

async function makePlace(parent: string): Promise<string> {
  await mkdir(parent, { recursive: true, mode: 0o700 });
  return mkdtemp(join(parent, `${PREFIX}${process.pid}-`));
}

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}

/** A folder that was restored read-only must be opened up before it can be emptied. */
async function removeTree(folder: string): Promise<void> {
  const openUp = async (path: Buffer): Promise<void> => {
    await chmod(path, 0o700);
    for (const entry of await readdir(path, { withFileTypes: true, encoding: 'latin1' })) {
      if (entry.isDirectory()) await openUp(Buffer.concat([path, Buffer.from(`/${entry.name}`, 'latin1')]));
    }
  };
  // A file system that has no modes may refuse, and the removal then tells whether that matters.
  await openUp(Buffer.from(folder)).catch(() => {});
  await rm(folder, { recursive: true, force: true, maxRetries: 3 });
}
