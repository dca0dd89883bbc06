/** Under sudo, Holdfast's home must stay the user's own: no file of root's in it, and no service of root's on it. */
import { statSync, type Stats } from 'node:fs';
import { userInfo } from 'node:os';
import { dirname } from 'node:path';
import type { Command } from 'commander';
import { holdfastHome } from '../../client/api/basics';
import { HoldfastError, messageOf } from '../../core/base/errors';
import { note } from '../terminal/output';

interface Invoker {
  uid: number;
  gid: number;
  name: string;
}

/** Who typed `sudo`, if this runs as root under it. */
function invoker(): Invoker | null {
  const { SUDO_UID, SUDO_GID, SUDO_USER } = process.env;
  const [uid, gid] = [Number(SUDO_UID), Number(SUDO_GID)];
  return process.geteuid?.() === 0 && uid > 0 && gid >= 0 ? { uid, gid, name: SUDO_USER ?? String(uid) } : null;
}

/** Those of the path and the folders above it that exist, nearest first. */
function lineage(path: string): Stats[] {
  const found = statSync(path, { throwIfNoEntry: false });
  return [...(found ? [found] : []), ...(dirname(path) === path ? [] : lineage(dirname(path)))];
}

/** Gives up root for good. What is open stays open, and all else is done as the user, in the user's home. */
export function becomeInvoker(): void {
  const user = invoker();
  if (!user) return;
  const [nearest] = process.env.HOLDFAST_HOME ? lineage(holdfastHome()) : [];
  // A home that was named, and that only root can write to, is meant for root.
  if (nearest?.uid === 0 && !(nearest.mode & 0o002)) return keepRootOutOfUsersHome();
  const rootsHome = userInfo().homedir;
  try {
    (process as unknown as { initgroups(user: string, group: number): void }).initgroups(user.name, user.gid);
    process.setgid!(user.gid);
    process.setuid!(user.uid);
    if ((process.env.HOME ?? rootsHome) === rootsHome) process.env.HOME = userInfo().homedir;
  } catch (error) {
    throw new HoldfastError(
      'io',
      `Cannot go on as ${user.name} (${messageOf(error)}). Run this in a login shell of root's, without sudo.`,
    );
  }
  process.env.USER = process.env.LOGNAME = user.name;
}

/** For work that needs root throughout. `sudo -E` would point it at the user's home. */
export function keepRootOutOfUsersHome(): void {
  const user = invoker();
  const home = user && holdfastHome();
  if (!home || !lineage(home).some(({ uid }) => uid === user.uid)) return;
  process.env.HOME = userInfo().homedir;
  process.env.HOLDFAST_HOME = holdfastHome({});
  note(`Running as root, so Holdfast keeps its data in ${process.env.HOLDFAST_HOME}, not in ${home}.`);
}

/** `backup` and `restore` decide for themselves, since they give up root once a device is open. `devices` has no home. */
export function guardHomeUnderSudo(program: Command): void {
  program.hook('preAction', (_, verb) => {
    if (verb.parent !== program || !['backup', 'restore', 'devices'].includes(verb.name())) keepRootOutOfUsersHome();
  });
}
