import { chmodSync, mkdirSync, statSync } from 'node:fs';
import { homedir, userInfo } from 'node:os';
import { isAbsolute, join, resolve } from 'node:path';
import { HoldfastError, messageOf } from '../../core/base/errors';

const STICKY = 0o1000;
/** Stands in where the user has no home folder. Nothing can be made there, so all goes as with a read-only home. */
const NO_HOME = '/dev/null/no-home';

/** Where caches, journals and the embedded store live: `HOLDFAST_HOME`, or the platform's data folder. */
export function holdfastHome(env: NodeJS.ProcessEnv = process.env): string {
  const { HOLDFAST_HOME: named, LOCALAPPDATA, XDG_DATA_HOME: data } = env;
  // No shell expands a tilde that comes from an env file.
  if (named) return /^~($|[\\/])/.test(named) ? inUsersHome(named.slice(1)) : resolve(named);
  if (process.platform === 'win32')
    return LOCALAPPDATA ? join(LOCALAPPDATA, 'Holdfast') : inUsersHome('AppData/Local/Holdfast');
  if (process.platform === 'darwin') return inUsersHome('Library/Application Support/Holdfast');
  return data && isAbsolute(data) ? join(data, 'holdfast') : inUsersHome('.local/share/holdfast');
}

function inUsersHome(path: string): string {
  try {
    // An empty HOME would put Holdfast's data into the current folder.
    return resolve(join(homedir() || userInfo().homedir, path));
  } catch {
    return NO_HOME;
  }
}

export function homeFailure(home: string, error: unknown): HoldfastError {
  const cause =
    home === NO_HOME
      ? 'This user has no home folder for Holdfast to keep its data in'
      : `Holdfast cannot use ${home} for its data (${messageOf(error)})`;
  return new HoldfastError('io', `${cause}. Set HOLDFAST_HOME to a folder that you can write to.`);
}

/** Makes the folder if need be, and closes it to other users: it holds copies of private files, and a key. */
export function prepareHome(home: string): void {
  try {
    mkdirSync(home, { recursive: true, mode: 0o700 });
    const { mode, uid } = statSync(home);
    // A folder that is shared on purpose, such as /tmp, is not ours to close.
    if (mode & 0o077 && !(mode & STICKY) && uid === process.getuid?.()) chmodSync(home, 0o700);
  } catch (error) {
    throw homeFailure(home, error);
  }
}
