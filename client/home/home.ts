import { chmodSync, existsSync, mkdirSync, realpathSync, statSync } from 'node:fs';
import { homedir, userInfo } from 'node:os';
import { isAbsolute, join, resolve } from 'node:path';
import { HoldfastError, messageOf } from '../../core/base/errors';

const STICKY = 0o1000;
/** Stands in where the user has no home folder. Nothing can be made there, so all goes as with a read-only home. */
const NO_HOME = '/dev/null/no-home';
const SNAP_DATA = /\/snap\/[^/]+\/(x?\d+|current|common)\/\.local\/share\/?$/;
const EDITOR_SNAPS = ['code', 'code-insiders', 'codium'];

/** Where caches, journals and the embedded store live: `HOLDFAST_HOME`, or the platform's data folder. */
export function holdfastHome(env: NodeJS.ProcessEnv = process.env): string {
  const { HOLDFAST_HOME: named, LOCALAPPDATA } = env;
  // No shell expands a tilde that comes from an env file.
  if (named) return /^~($|[\\/])/.test(named) ? inUsersHome(named.slice(1)) : resolve(named);
  if (process.platform === 'win32')
    return LOCALAPPDATA ? join(LOCALAPPDATA, 'Holdfast') : inUsersHome('AppData/Local/Holdfast');
  if (process.platform === 'darwin') return inUsersHome('Library/Application Support/Holdfast');
  return linuxHome(env);
}

/**
 * An editor's snap points `XDG_DATA_HOME` into a folder of its own, which is deleted with the snap. Nothing new is put
 * there. A home that is there already stays in use, also from outside the snap, so that its history is not lost from sight.
 */
function linuxHome({ XDG_DATA_HOME: data, XDG_DATA_HOME_VSCODE_SNAP_ORIG: usersData }: NodeJS.ProcessEnv): string {
  const inSnap = !!data && SNAP_DATA.test(data);
  if (inSnap && existsSync(join(data, 'holdfast'))) return realpathSync(join(data, 'holdfast'));
  const chosen = inSnap ? usersData : data;
  if (chosen && isAbsolute(chosen) && !SNAP_DATA.test(chosen)) return join(chosen, 'holdfast');
  const usual = inUsersHome('.local/share/holdfast');
  if (existsSync(usual)) return usual;
  const old = EDITOR_SNAPS.map((name) => inUsersHome(`snap/${name}/current/.local/share/holdfast`)).find(existsSync);
  return old ? realpathSync(old) : usual;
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
