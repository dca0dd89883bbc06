import { chmodSync, mkdirSync, statSync } from 'node:fs';
import { homedir } from 'node:os';
import { isAbsolute, join, resolve } from 'node:path';
import { HoldfastError, messageOf } from '../../core/base/errors';

const STICKY = 0o1000;

/** Where caches, the spool and the embedded store live: `HOLDFAST_HOME`, or the platform's data folder. */
export function holdfastHome(env: NodeJS.ProcessEnv = process.env): string {
  // No shell expands a tilde that comes from an env file.
  if (env.HOLDFAST_HOME) return resolve(env.HOLDFAST_HOME.replace(/^~(?=$|[\\/])/, () => homedir()));
  if (process.platform === 'win32') return join(env.LOCALAPPDATA ?? join(homedir(), 'AppData', 'Local'), 'Holdfast');
  if (process.platform === 'darwin') return join(homedir(), 'Library', 'Application Support', 'Holdfast');
  const data = env.XDG_DATA_HOME;
  return join(data && isAbsolute(data) ? data : join(homedir(), '.local', 'share'), 'holdfast');
}

export function embeddedStore(home: string): string {
  return join(home, 'store');
}

/** Makes the folder if need be, and closes it to other users: it holds copies of private files, and a key. */
export function prepareHome(home: string): void {
  try {
    mkdirSync(home, { recursive: true, mode: 0o700 });
    const { mode, uid } = statSync(home);
    // A folder that is shared on purpose, such as /tmp, is not ours to close.
    if (mode & 0o077 && !(mode & STICKY) && uid === process.getuid?.()) chmodSync(home, 0o700);
  } catch (error) {
    throw new HoldfastError(
      'io',
      `Holdfast cannot use ${home} for its data (${messageOf(error)}). Set HOLDFAST_HOME to a folder that you can write to.`,
    );
  }
}
