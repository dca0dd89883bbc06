/** Snapshots do not restore owners, so a restore must neither take a file from its owner nor lend out its own rights. */
import { constants } from 'node:fs';
import { lchown, lstat, open } from 'node:fs/promises';
import { pathToBuffer } from '../../core/base/byte-path';
import { OWNER_TAG, type Entry } from '../../core/format/entry';
import type { BytePath } from '../../native/helper';
import type { RestoreJob } from './restore-job';
import { SET_GID, SET_UID, type Write } from './restore-plan';

/** Gives a new file the owner of the one that it will replace, or at least the group, as far as this process may. */
export async function takeOwnerOf(replaced: BytePath, temporary: BytePath): Promise<void> {
  const old = await lstat(pathToBuffer(replaced)).catch(() => null);
  if (!old) return;
  await lchown(pathToBuffer(temporary), old.uid, old.gid)
    .catch(() => lchown(pathToBuffer(temporary), -1, old.gid))
    .catch(() => {});
}

/** Files are written without setuid and setgid. Each gets those bits here, if it has the owner that had them. */
export async function grantSetIds(job: RestoreJob): Promise<void> {
  for (const write of job.setIdFiles) {
    const granted = await grant(job.absolute(write.path), write).catch(() => false);
    if (!granted) job.warn(write.path, 'It is not setuid or setgid as it was, since it may have another owner now.');
  }
}

async function grant(path: BytePath, { entry, replaces }: Write): Promise<boolean> {
  const file = await open(pathToBuffer(path), constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK);
  try {
    const { uid, gid, mode } = await file.stat();
    const allowed = bitsOf(ownerOf(entry), uid, gid) | (bitsOf(replaces?.owner, uid, gid) & (replaces?.mode ?? 0));
    const bits = entry.mode & (SET_UID | SET_GID);
    await file.chmod((mode & 0o7777) | (bits & allowed));
    return ((await file.stat()).mode & bits) === bits;
  } finally {
    await file.close();
  }
}

/** Older snapshots do not know it. */
function ownerOf({ extras }: Entry): string | undefined {
  return extras?.find(({ tag }) => tag === OWNER_TAG)?.value.toString();
}

/** The bits that mean the same for this user and group as they did for `owner`. */
function bitsOf(owner: string | undefined, uid: number, gid: number): number {
  const [user, group] = owner?.split(':') ?? [];
  return (user === String(uid) ? SET_UID : 0) | (group === String(gid) ? SET_GID : 0);
}
